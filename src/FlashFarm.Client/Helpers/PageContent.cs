namespace FlashFarm;

/// <summary>What on-die ECC said about a page.</summary>
public enum EccStatus
{
    /// <summary>It found no error, or the part has none: the host's own ECC must then judge the bytes.</summary>
    NoErrors,

    /// <summary>It corrected every error.</summary>
    Corrected,

    /// <summary>A sector had more errors than it can correct, and is returned as stored.</summary>
    Uncorrectable,
}

/// <summary>A page as it was read over the bus.</summary>
public readonly struct PageContent
{
    private readonly int _pageSize;

    internal PageContent(ReadOnlyMemory<byte> bytes, int pageSize, EccStatus ecc) =>
        (Bytes, _pageSize, Ecc) = (bytes, pageSize, ecc);

    /// <summary>The data bytes followed by the spare bytes.</summary>
    public ReadOnlyMemory<byte> Bytes { get; }

    /// <summary>The data bytes.</summary>
    public ReadOnlyMemory<byte> Data => Bytes[.._pageSize];

    /// <summary>The spare bytes.</summary>
    public ReadOnlyMemory<byte> Spare => Bytes[_pageSize..];

    /// <summary>What on-die ECC said.</summary>
    public EccStatus Ecc { get; }
}
