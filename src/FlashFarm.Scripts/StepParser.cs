namespace FlashFarm.Scripts;

/// <summary>Parses a bus step or a check, after its first word. The part is null when only a snapshot knows it.</summary>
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
        ("select", parser => parser.On(BusKind.Spi).ChipSelect(low: true)),
        ("transfer", parser => parser.On(BusKind.Spi).Transfer()),
        ("deselect", parser => parser.On(BusKind.Spi).ChipSelect(low: false)),
        ("wait", parser => parser.Wait()),
        ("delay", parser => parser.Delay()),
        ("ready", parser => parser.Ready()),
        ("wp", parser => parser.Pin(StepKind.WriteProtect, "low", "high")),
        ("power", parser => parser.Pin(StepKind.Power, "on", "off")),
        ("violation", parser => new ViolationStep(parser.Line, parser.Rules("violation"))),
        ("warning", parser => new WarningStep(parser.Line, parser.Rules("warning"))),
    ];

    private int Line => line.Line;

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

    private BusStep ChipSelect(bool low) => new(line.Line, new(StepKind.Select, Value: low ? (byte)1 : (byte)0));

    private BusStep Transfer()
    {
        var sent = Bytes(endsAt: "=");
        return Checked(new(line.Line, new(StepKind.Transfer, Count: sent.Length), sent));
    }

    private BusStep Read(StepKind kind, BytePattern? sent) =>
        Checked(new(line.Line, new(kind, Count: line.Number("a count", 1, Batch.MaxBytes)), sent));

    private BusStep Checked(BusStep step)
    {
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

    private List<string> Rules(string what)
    {
        List<string> names = [];
        for (; !line.AtStepEnd; line.Take(","))
            names.Add(line.Choice(what, ViolationNames));
        return names;
    }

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
        while (!line.AtStepEnd && (endsAt is null || !(line.Sees(endsAt) || (endsAt == "=" && line.Sees("!=")))));

        return bytes;
    }
}
