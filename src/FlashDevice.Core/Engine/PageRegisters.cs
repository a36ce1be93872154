namespace FlashDevice.Core;

/// <summary>The page-sized registers between the bus and the cells, on either bus.</summary>
internal static class PageRegisters
{
    public static byte[][] OneForEachPlane(Part part) =>
        [.. Enumerable.Range(0, part.Planes).Select(_ => new byte[part.RawPageSize])];

    /// <summary>Copies bytes in from a column on, and returns how many fitted.</summary>
    public static int Load(byte[] register, int column, ReadOnlySpan<byte> data)
    {
        var room = register.AsSpan(Math.Min(column, register.Length));
        var count = Math.Min(room.Length, data.Length);
        data[..count].CopyTo(room);
        return count;
    }

    /// <summary>Copies bytes out from a column on, and returns how many there were. The rest read FF.</summary>
    public static int Unload(byte[] register, int column, Span<byte> output)
    {
        var left = register.AsSpan(Math.Min(column, register.Length));
        var count = Math.Min(left.Length, output.Length);
        left[..count].CopyTo(output);
        output[count..].Fill(0xFF);
        return count;
    }

    public static string ReadOverrun(Part part) =>
        $"The read runs past the end of the page. Stop at column {part.RawPageSize - 1}.";
}
