using Microsoft.Win32.SafeHandles;

namespace FlashDevice.Service;

/// <summary>Keeps an image's pages in a nameless file, so that memory never holds them beside those that they replace.</summary>
internal sealed class FileShelf(SafeFileHandle file, string folder, int pageBytes) : PageShelf, IDisposable
{
    private const long WorthSparing = 16 << 20;

    /// <summary>Null if the chip holds little, or the folder cannot be written to.</summary>
    public static FileShelf? For(Chip chip, string folder)
    {
        if (chip.Lab.ProgrammedBytes() < WorthSparing)
            return null;
        try
        {
            var path = Path.Combine(folder, $"flashfarm-import-{Ids.New()}");
            var file = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete);
            File.Delete(path);
            return new(file, folder, chip.Part.RawPageSize);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    public override void Put(int index, byte[] page)
    {
        try
        {
            RandomAccess.Write(file, page, (long)index * pageBytes);
        }
        catch (IOException error)
        {
            throw new StoreUnavailableException(
                Disk.IsFull(error)
                    ? $"The disk that holds {folder} is full, so nothing was imported. Make room for the image twice."
                    : $"Cannot write to {folder}, so nothing was imported. {error.Message}",
                error);
        }
    }

    public override byte[] Get(int index)
    {
        var page = GC.AllocateUninitializedArray<byte>(pageBytes);
        return RandomAccess.Read(file, page, (long)index * pageBytes) == pageBytes ? page : throw new EndOfStreamException();
    }

    public void Dispose() => file.Dispose();
}
