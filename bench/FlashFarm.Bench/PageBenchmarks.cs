using BenchmarkDotNet.Attributes;

namespace FlashFarm.Bench;

/// <summary>Whole pages through an in-process chip, over a ring of blocks. SPI parts have their on-die ECC on.</summary>
public class PageBenchmarks
{
    private const int Rows = 512;

    private readonly BatchReply _reply = new();
    private Chip _chip = null!;
    private Batch[] _reads = [];
    private Batch[] _programs = [];
    private Batch[] _erases = [];

    public static IEnumerable<string> PartNames => Part.BuiltIn.Select(part => part.Name);

    [ParamsSource(nameof(PartNames))]
    public string PartName { get; set; } = "";

    /// <summary>At rated cycles, and a year after programming, so that reads meet errors.</summary>
    [Params(false, true)]
    public bool Worn { get; set; }

    [GlobalSetup]
    public void Prepare()
    {
        var part = Part.Find(PartName);
        _chip = new(new ChipSpec(part) { Wear = Worn ? Wear.Percent(100) : null }.Resolve(ChipClock.Virtual, 1));
        var data = Seeded.Bytes(part.RawPageSize);
        var rows = Enumerable
            .Range(0, part.Rows)
            .Where(row => _chip.Lab.InspectBlock(part.BlockOf(row)).Health == BlockHealth.Good)
            .Take(Rows)
            .ToList();
        _reads = [.. rows.Select(row => new Batch().ReadPage(part, row, 0, part.RawPageSize))];
        _programs = [.. rows.Select(row => new Batch().ProgramPage(part, row, data))];
        _erases = [.. rows.Where(row => part.PageOf(row) == 0).Select(row => new Batch().Prepare(part).EraseBlock(part, row))];
        Program();
        _chip.Lab.Age(Durations.Year);
    }

    /// <summary>What one read and one program take on the real chip, in nanoseconds.</summary>
    public (double Read, double Program) RealTimes() =>
        (1000 * Pages.ChipTime(_chip.Execute(_reads[0])), 1000 * Pages.ChipTime(_chip.Execute(_programs[0])));

    [Benchmark(OperationsPerInvoke = Rows)]
    public void Read()
    {
        foreach (var read in _reads)
            _chip.Execute(read, _reply);
    }

    /// <summary>The erases that make room are counted in.</summary>
    [Benchmark(OperationsPerInvoke = Rows)]
    public void Program()
    {
        foreach (var erase in _erases)
            _chip.Execute(erase, _reply);
        foreach (var program in _programs)
            _chip.Execute(program, _reply);
    }

    [Benchmark(OperationsPerInvoke = Rows)]
    public async Task HelperRead()
    {
        await using var chip = new LocalChip(_chip);
        for (var row = 0; row < Rows; row++)
            await chip.ReadPageAsync(chip.Part.BlockOf(row), chip.Part.PageOf(row));
    }
}
