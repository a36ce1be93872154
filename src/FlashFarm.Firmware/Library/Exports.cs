using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Unicode;

namespace FlashFarm.Firmware;

/// <summary>
/// All that libflashfarm offers; flashfarm.c is its one caller. An exception that reached C would end the process, so each
/// catches everything. Nothing here may use the console, which would take over the program's signals and terminal.
/// </summary>
internal static unsafe class Exports
{
    /// <summary>A handle, or null with the reason in <paramref name="message"/>.</summary>
    [UnmanagedCallersOnly(EntryPoint = "flashfarm1_create")]
    public static nint Create(byte* spec, delegate* unmanaged<byte*, void> report, byte* message, nuint size)
    {
        try
        {
            var printer = (nint)report;
            var chip = new LibraryChip(Marshal.PtrToStringUTF8((nint)spec)!.Trim(), line => Print(printer, line));
            return GCHandle<LibraryChip>.ToIntPtr(new(chip));
        }
        catch (Exception error)
        {
            Explain(error, message, size);
            return 0;
        }
    }

    /// <summary>The reply to a frame. It lasts until the chip's next call.</summary>
    [UnmanagedCallersOnly(EntryPoint = "flashfarm1_answer")]
    public static byte* Answer(nint handle, byte* frame)
    {
        // A thread may still be driving a chip that the program's exit has closed.
        if (GCHandle<LibraryChip>.FromIntPtr(handle).Target?.Session is not { } session)
            return null;
        try
        {
            var (type, length) = Frame.ReadHeader(new(frame, Frame.HeaderBytes));
            return AddressOf(session.Answer(type, new(frame + Frame.HeaderBytes, length), default));
        }
        catch (Exception error)
        {
            return Failure(session, error);
        }
    }

    /// <summary>Frees the handle. Not 0 if a chip file could not be saved.</summary>
    [UnmanagedCallersOnly(EntryPoint = "flashfarm1_close")]
    public static int Close(nint handle, byte* message, nuint size)
    {
        try
        {
            using var owner = GCHandle<LibraryChip>.FromIntPtr(handle);
            owner.Target.Close();
            return 0;
        }
        catch (Exception error)
        {
            Explain(error, message, size);
            return 1;
        }
    }

    private static byte* AddressOf(ReadOnlySpan<byte> pinned) => (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(pinned));

    private static byte* Failure(ChipSession session, Exception error)
    {
        try
        {
            return AddressOf(session.Failure(ReplyStatus.FarmFailed, $"libflashfarm failed: {error.Message}"));
        }
        catch (OutOfMemoryException)
        {
            return null;
        }
    }

    private static void Explain(Exception error, byte* message, nuint size)
    {
        Utf8.FromUtf16(error.Message, new(message, (int)size - 1), out _, out var length);
        message[length] = 0;
    }

    private static void Print(nint printer, string line)
    {
        fixed (byte* text = Encoding.UTF8.GetBytes($"flashfarm: {line}\0"))
            ((delegate* unmanaged<byte*, void>)printer)(text);
    }
}
