using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Scripts;

/// <summary>Parses what follows a step's first word. The part is null when only a snapshot on the farm knows it.</summary>
internal sealed class StepParser(LineScanner line, Part? part, DataFiles files)
{
    private static readonly (string, string)[] ViolationNames =
        [.. Enum.GetValues<ViolationKind>().Select(Spelling.NameOf).Select(name => (name, name))];

    public static (string Word, Func<StepParser, ScriptStep> Parse)[] Steps { get; } =
    [
        ("cmd", parser => parser.On(BusKind.Parallel).Command()),
        ("addr", parser => parser.On(BusKind.Parallel).Send(StepKind.Address)),
        ("write", parser => parser.On(BusKind.Parallel).Send(StepKind.Write)),
        ("read", parser => parser.On(BusKind.Parallel).Read(StepKind.Read, sent: null)),
        ("spi", parser => parser.On(BusKind.Spi).Frame()),
        ("wait", parser => parser.Wait()),
        ("delay", parser => parser.Delay()),
        ("ready", parser => parser.Ready()),
        ("wp", parser => parser.Pin(StepKind.WriteProtect, "low", "high")),
        ("power", parser => parser.Pin(StepKind.Power, "on", "off")),
        ("violation", parser => parser.Violations()),
        ("flip", parser => parser.Flip()),
        ("fail", parser => parser.Fail()),
        ("age", parser => parser.Age()),
    ];

    private StepParser On(BusKind bus) => part is null || part.Bus == bus ? this : throw line.Error(bus == BusKind.Spi
        ? $"The {part} is a parallel part; use cmd, addr, write and read."
        : $"The {part} is an SPI part; use 'spi BYTES [read N]'.");

    private BusStep Command() => new(line.Line, new(StepKind.Command, Value: line.HexByte()));

    private BusStep Send(StepKind kind) => new(line.Line, new(kind), Bytes());

    private BusStep Frame()
    {
        var sent = Bytes(endsAt: "read");
        return line.Take("read") ? Read(StepKind.Spi, sent) : new(line.Line, new(StepKind.Spi), sent);
    }

    private BusStep Read(StepKind kind, BytePattern? sent)
    {
        var step = new BusStep(line.Line, new(kind, Count: line.Number("a count", 1, Batch.MaxBytes)), sent);
        var equal = line.Take("=");
        if (!equal && !line.Take("!="))
            return step;

        var expected = Bytes(endsAt: "mask");
        if (expected.Length != step.Step.Count)
        {
            throw line.Error(
                $"The step reads {step.Step.Count} and lists {expected.Length} bytes; make them agree. A5*8 repeats a byte.");
        }

        return step with { Expected = new ExpectedBytes(expected, equal, line.Take("mask") ? line.HexByte() : (byte)0xFF) };
    }

    private BusStep Wait()
    {
        if (!line.Take("="))
            return new(line.Line, new(StepKind.Wait, Nanoseconds: Batch.DefaultTimeoutNs));

        var shortest = Duration();
        var longest = line.Take("..") ? Duration() : shortest;
        if (longest < shortest)
            throw line.Error("The range runs backwards; put the shorter time first.");
        if (longest > Batch.MaxWaitNs)
            throw line.Error($"A wait lasts at most {Durations.Format(Batch.MaxWaitNs)}.");
        var timeout = Math.Max(longest, Batch.DefaultTimeoutNs);
        return new(line.Line, new(StepKind.Wait, Nanoseconds: timeout), Expected: new ExpectedTime(shortest, longest));
    }

    private BusStep Delay() => new(line.Line, new(StepKind.Delay, Nanoseconds: Duration()));

    private BusStep Ready() => line.Take("=")
        ? new(line.Line, new(StepKind.SampleReady, Count: 1), Expected: new ExpectedReady(line.Number("a level", 0, 1) == 1))
        : throw line.Error("Write 'ready = 0' or 'ready = 1'.");

    private BusStep Pin(StepKind kind, string asserted, string released) =>
        new(line.Line, new(kind, Value: line.Choice("value", (asserted, (byte)1), (released, (byte)0))));

    private ViolationStep Violations()
    {
        List<string> names = [];
        for (; !line.AtStepEnd; line.Take(","))
            names.Add(line.Choice("violation", ViolationNames));
        return new(line.Line, names);
    }

    private LabStep Flip()
    {
        var block = Index("a block", part?.Blocks);
        var page = Index("a page", part?.PagesPerBlock);
        var column = Index("a column", part?.RawPageSize);
        var mask = line.HexByte();
        return new(line.Line, (lab, cancel) => lab.FlipAsync(block, page, column, mask, cancel));
    }

    private LabStep Fail()
    {
        var operation = line.Choice("operation", ("program", FlashOperation.Program), ("erase", FlashOperation.Erase));
        var block = Index("a block", part?.Blocks);
        return new(line.Line, (lab, cancel) => lab.FailAsync(operation, block, cancel));
    }

    private LabStep Age()
    {
        var time = line.Quantity("a duration, as in 1y", Quantities.Duration);
        var celsius = line.Take("at") ? line.Quantity("a temperature", Quantities.Celsius) : LabControls.RoomCelsius;
        return new(line.Line, (lab, cancel) => lab.AgeAsync(time, celsius, cancel));
    }

    private int Index(string what, int? count) => line.Number(what, 0, (count ?? int.MaxValue) - 1);

    private long Duration() => line.Quantity("a duration, as in 25us", Durations.Parse);

    private BytePattern Bytes(string? endsAt = null)
    {
        var bytes = new BytePattern();
        do
        {
            if (line.Take("@"))
            {
                var name = line.Text("a file", endsAt: ",");
                bytes.Add(line.Located(() => files.Read(name)));
            }
            else
            {
                bytes.Add(line.HexByte(), line.Take("*") ? line.Number("a repeat count", 1, Batch.MaxBytes) : 1);
            }

            if (bytes.Length > Batch.MaxBytes)
                throw line.Error($"The step passes the limit of {Batch.MaxBytes} bytes; split it.");
            line.Take(",");
        }
        while (!line.AtStepEnd && (endsAt is null || !line.Sees(endsAt)));

        return bytes;
    }
}
