using Microsoft.Win32.SafeHandles;

namespace FlashFarm.Platform;

/// <summary>What the path - stands for. Libraries print nothing of their own, so this is their only use of the console.</summary>
internal static class StandardStreams
{
#pragma warning disable RS0030
    public static bool IsOutputATerminal => !Console.IsOutputRedirected;

    public static Stream OpenInput() => Console.OpenStandardInput();

    /// <summary>
    /// Standard output for a long stream. The console's own hides a broken pipe, so <c>| head</c> would never end the command.
    /// </summary>
    public static Stream OpenOutput()
    {
        if (OperatingSystem.IsWindows())
            return Console.OpenStandardOutput();
        var output = new FileStream(new SafeFileHandle(1, ownsHandle: false), FileAccess.Write, bufferSize: 0);
        if (!output.CanSeek)
            return output;

        // On a file it would keep a position of its own, and write over whatever shares the file.
        output.Dispose();
        return Console.OpenStandardOutput();
    }
#pragma warning restore RS0030
}
