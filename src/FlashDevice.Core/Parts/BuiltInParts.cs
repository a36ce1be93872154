using static FlashDevice.Core.BusyTime;
using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>The catalogue. docs/parts.md says which figures are the vendor's and which are assumed.</summary>
internal static class BuiltInParts
{
    private static readonly Part Tc581282A = new()
    {
        Name = "TC581282A",
        Maker = "TOSHIBA",
        Id = new byte[] { 0x98, 0x73 },
        PageSize = 512,
        SpareSize = 16,
        PagesPerBlock = 32,
        Blocks = 1024,
        ColumnCycles = 1,
        RowCycles = 2,
        Nop = 3,
        MaxBadBlocks = 20,
        Features = AreaPointer | StrictLoad | ZeroedBadBlocks,
        Timings = new()
        {
            TR = Micros(25),
            TProg = Micros(300, 1000),
            TBers = Micros(2000, 10_000),
            TRstReady = 6_000,
            TRstRead = 6_000,
            PowerOn = 200_000,
            TWc = 50,
            TRc = 50,
        },
    };

    private static readonly Part F59L1G81A = new()
    {
        Name = "F59L1G81A",
        Maker = "ESMT",
        OrderingSuffixes = ["25TG", "25BG"],
        Id = new byte[] { 0x92, 0xF1, 0x80, 0x95, 0x40, 0x7F, 0x7F, 0x7F },
        PageSize = 2048,
        SpareSize = 64,
        PagesPerBlock = 64,
        Blocks = 1024,
        ColumnCycles = 2,
        RowCycles = 2,
        MaxBadBlocks = 20,
        Features = ColumnChange | CacheProgram | CopyBack | CopyParity | ArrayStatus | ResetStatusC0,
        Timings = new() { TR = Micros(25), TProg = Micros(200, 700), TBers = Micros(1500, 10_000) },
    };

    private static readonly Part F59L2G81A = F59L1G81A with
    {
        Name = "F59L2G81A",
        Id = new byte[] { 0xC8, 0xDA, 0x90, 0x95, 0x44, 0x7F, 0x7F, 0x7F },
        Blocks = 2048,
        Planes = 2,
        RowCycles = 3,
        MaxBadBlocks = 40,
        EccBits = 4,
        Features = ColumnChange | CacheProgram | CacheRead | CopyBack | TwoPlane | PairedBlocks | AnySecondLoad
            | CacheRead33 | StatusF1 | ArrayStatus | ResetStatusC0 | AutoRead | BadBlockProtect,
        Timings = new() { TR = Micros(25), TProg = Micros(350, 750), TBers = Micros(3500, 10_000), TDbsy = Micros(0.5, 1) },
    };

    private static readonly Part F59L4G81CA = F59L2G81A with
    {
        Name = "F59L4G81CA",
        OrderingSuffixes = ["25TIG2L", "25BIG2L"],
        Id = new byte[] { 0x98, 0xDC, 0x90, 0x26, 0x76, 0x16, 0x08, 0x00 },
        PageSize = 4096,
        SpareSize = 256,
        RatedCycles = 60_000,
        EccBits = 8,
        Features = ColumnChange | CacheProgram | CacheRead | PageCopy | TwoPlane | Status71 | ArrayStatus | StrictLoad,
        Timings = new()
        {
            TR = Micros(25),
            TProg = Micros(300, 700),
            TBers = Micros(2500, 5000),
            TDbsy = Micros(10),
            TDcbsyr = 25_000,
        },
    };

    private static readonly Part Ds35Q2GB = new()
    {
        Name = "DS35Q2GB",
        Maker = "DOSILICON",
        Bus = BusKind.Spi,
        Id = new byte[] { 0xE5, 0xF2 },
        PageSize = 2048,
        SpareSize = 128,
        PagesPerBlock = 64,
        Blocks = 2048,
        Planes = 2,
        MaxBadBlocks = 40,
        RatedCycles = 80_000,
        PrintedCycles = 60_000,
        EccBits = 8,
        Features = Quad | OnDieEcc | Otp | PermanentLock,
        Timings = new()
        {
            TR = Micros(25),
            TREcc = Micros(120),
            TProg = Micros(300, 700),
            TProgEcc = Micros(320, 700),
            TBers = Micros(2000, 10_000),
            PowerOn = 120_000,
            ClockMHz = 104,
        },
    };

    private static readonly Part Ds35M2GB = Ds35Q2GB with
    {
        Name = "DS35M2GB",
        Id = new byte[] { 0xE5, 0xA2 },
        Timings = Ds35Q2GB.Timings with { TREcc = Micros(130), PowerOn = 130_000, ClockMHz = 83 },
    };

    public static IReadOnlyList<Part> All { get; } = [Tc581282A, F59L1G81A, F59L2G81A, F59L4G81CA, Ds35Q2GB, Ds35M2GB];

    public static Part? TryFind(string name)
    {
        var wanted = Spelling.Fold(name);
        return All.FirstOrDefault(part =>
            part.OrderingSuffixes.Prepend("").Any(suffix => Spelling.Fold(part.Name + suffix) == wanted));
    }

    public static Part Find(string name) =>
        TryFind(name) ?? throw new InvalidInputException(Spelling.Unknown("part", name, All.Select(part => part.Name)));
}
