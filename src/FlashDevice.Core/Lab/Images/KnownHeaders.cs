using System.Buffers.Binary;

namespace FlashDevice.Core;

/// <summary>What the headers in an image say about the chip that it was made for.</summary>
internal static class KnownHeaders
{
    // Offsets in UBI's erase counter header, whose numbers are big-endian.
    private const int VolumeHeaderOffset = 16;
    private const int DataOffset = 20;
    private const int ImageSequence = 24;

    private const int TarMagicOffset = 257;

    public static string? Warning(Part part, ImagePages pages) =>
        pages[0].AsSpan(pages[0] is null ? 0 : TarMagicOffset).StartsWith("ustar"u8)
            ? "The image is a tar archive, and was imported as one. If the dump is inside it, take it out first."
            : Ubi(part, pages);

    private static string? Ubi(Part part, ImagePages pages)
    {
        static uint Number(byte[]? page, int offset) => BinaryPrimitives.ReadUInt32BigEndian(page.AsSpan(offset));
        var headers = Enumerable.Range(0, pages.Count).Where(index => pages[index].AsSpan().StartsWith("UBI#\u0001"u8)).ToList();
        if (headers is not [var first, ..] || part.PageOf(first) != 0)
            return null;

        // A volume may hold another UBI image as a file, and erased or bad blocks have no header.
        headers.RemoveAll(index => Number(pages[index], ImageSequence) != Number(pages[first], ImageSequence));
        var pagesApart = headers.Zip(headers.Skip(1), (one, next) => next - one).DefaultIfEmpty(part.PagesPerBlock).Min();

        // Data starts at the first page boundary after the volume header, which has a page or a subpage to itself.
        var (volumeHeader, data) = (Number(pages[first], VolumeHeaderOffset), Number(pages[first], DataOffset));
        var pageSize = data == 2 * volumeHeader ? volumeHeader : data;
        var pagesFit = data % part.PageSize == 0 && data <= 2 * part.PageSize;
        if (pagesFit && pagesApart == part.PagesPerBlock)
            return null;

        var blockKiB = part.PageSize * part.PagesPerBlock / 1024;
        string[] madeFor =
        [
            .. pagesFit ? [] : new[] { $"{pageSize}-byte pages" },
            .. pagesApart == part.PagesPerBlock ? [] : new[] { $"{(long)pagesApart * part.PageSize / 1024} KiB blocks" },
        ];
        return $"The image's UBI headers are for {string.Join(" and ", madeFor)}, and the {part} has {part.PageSize}-byte pages "
            + $"in {blockKiB} KiB blocks. For UBI to attach it, make it with 'ubinize -m {part.PageSize} -p {blockKiB}KiB'.";
    }
}
