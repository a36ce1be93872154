namespace FlashDevice.Core;

/// <summary>What an SPI opcode does. Part files name these in kebab case.</summary>
internal enum SpiAction
{
    Reset,
    ReadId,
    GetRegister,
    SetRegister,
    WriteEnable,
    WriteDisable,
    PageRead,
    ReadCache,

    /// <summary>Fills the cache with FF first.</summary>
    Load,
    RandomLoad,
    Program,
    Erase,

    /// <summary>Moves the fetched page to the cache, and fetches the row that is given.</summary>
    CacheReadRow,

    /// <summary>The same with the next row.</summary>
    CacheReadNext,
    CacheReadLast,
    ReadEccCount,
    ReadFailedPage,
    AddLink,
    ReadLinks,

    /// <summary>Locks a share of the blocks, from block 0, for good.</summary>
    LockLowBlocks,

    /// <summary>Locks one of the first twelve groups of four blocks for good.</summary>
    LockGroup,
    EnableFullReset,
    FullReset,
    PowerDown,
    Wake,
}

/// <summary>A row of an SPI family's command table. A dummy byte takes as long as an address byte.</summary>
internal sealed record SpiCommand(byte Opcode, SpiAction Action)
{
    public const int LongestHeader = 32;

    /// <summary>Highest first.</summary>
    public int AddressBytes { get; init; } = UsualAddressBytes(Action);

    public int DummyBefore { get; init; }

    public int Dummy { get; init; }

    /// <summary>The dummy bytes that take the place of address and dummies in a continuous read.</summary>
    public int? StreamDummy { get; init; }

    public int AddressLanes { get; init; } = 1;

    public int DataLanes { get; init; } = 1;

    /// <summary>Everything after the opcode moves on both clock edges.</summary>
    public bool DoubleRate { get; init; }

    /// <summary>Its fastest clock, where that is below the part's.</summary>
    public int? ClockMHz { get; init; }

    public bool NeedsWel { get; init; }

    public bool WhileBusy { get; init; }

    /// <summary>For <see cref="SpiAction.LockLowBlocks"/>: 16 locks a sixteenth.</summary>
    public int? Share { get; init; }

    /// <summary>The chip drives the data. Every other command acts when CS# rises.</summary>
    public bool Answers => Action is SpiAction.ReadId or SpiAction.GetRegister or SpiAction.ReadCache
        or SpiAction.ReadEccCount or SpiAction.ReadFailedPage or SpiAction.ReadLinks;

    public bool IsLoad => Action is SpiAction.Load or SpiAction.RandomLoad;

    public bool IsQuad => Math.Max(AddressLanes, DataLanes) == 4;

    /// <summary>The features without which a part lacks this command.</summary>
    public PartFeatures Needs => (Math.Max(AddressLanes, DataLanes) > 1 ? PartFeatures.Quad : 0)
        | (Action is SpiAction.LockLowBlocks or SpiAction.LockGroup ? PartFeatures.PermanentLock : 0);

    public string Meaning => Action switch
    {
        SpiAction.Reset => "Reset",
        SpiAction.ReadId => "Read ID",
        SpiAction.GetRegister => "Get feature",
        SpiAction.SetRegister => "Set feature",
        SpiAction.WriteEnable => "Write enable",
        SpiAction.WriteDisable => "Write disable",
        SpiAction.PageRead => "Page read",
        SpiAction.ReadCache => "Read from cache",
        SpiAction.Load => "Program load",
        SpiAction.RandomLoad => "Random data load",
        SpiAction.Program => "Program execute",
        SpiAction.Erase => "Block erase",
        SpiAction.CacheReadRow => "Cache read, any row next",
        SpiAction.CacheReadNext => "Cache read",
        SpiAction.CacheReadLast => "Cache read, last page",
        SpiAction.ReadEccCount => "Read the ECC count",
        SpiAction.ReadFailedPage => "Read the last page that ECC failed on",
        SpiAction.AddLink => "Add a bad-block link",
        SpiAction.ReadLinks => "Read the bad-block links",
        SpiAction.LockLowBlocks => $"Lock the lowest 1/{Share} for good",
        SpiAction.LockGroup => "Lock four blocks for good",
        SpiAction.EnableFullReset => "Enable a full reset",
        SpiAction.FullReset => "Full reset",
        SpiAction.PowerDown => "Deep power-down",
        _ => "Wake",
    } + (DataLanes > 1 ? $" x{DataLanes}" : "") + (AddressLanes > 1 ? " I/O" : "") + (DoubleRate ? ", DTR" : "");

    public static int UsualAddressBytes(SpiAction action) => action switch
    {
        SpiAction.GetRegister or SpiAction.SetRegister => 1,
        SpiAction.ReadCache or SpiAction.Load or SpiAction.RandomLoad => 2,
        SpiAction.PageRead or SpiAction.Program or SpiAction.Erase or SpiAction.CacheReadRow
            or SpiAction.LockLowBlocks or SpiAction.LockGroup => 3,
        SpiAction.AddLink => 4,
        _ => 0,
    };

    /// <summary>The bytes that a host sends before the data.</summary>
    public Span<byte> WriteHeader(Span<byte> room, int address)
    {
        var header = room[..(1 + DummyBefore + AddressBytes + Dummy)];
        header.Clear();
        header[0] = Opcode;
        for (var i = 0; i < AddressBytes; i++)
            header[DummyBefore + AddressBytes - i] = (byte)(address >> (8 * i));
        return header;
    }
}
