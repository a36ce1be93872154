using System.Globalization;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>What a lab can do to a chip and no bus can: damage it, age it and look inside.</summary>
internal sealed class LabControls(Die die)
{
    public const double RoomCelsius = 25;
    public const int MaxNoteLength = 4096;

    private readonly Part _part = die.Part;

    public void Inject(FaultRule rule)
    {
        die.Faults.Inject(rule);
        var document = ProfileDocument.WriteRule(rule);
        var keys = document.Where(entry => entry.Key != "effect").Select(entry => $"{entry.Key}={ScriptValue(entry)}");
        Note("inject", Rows.None, document.ToJsonString(), $"inject {document["effect"]} {string.Join(' ', keys)}");
    }

    /// <summary>Inverts stored bits until the next erase. Flipping a bit again puts it back.</summary>
    public void Flip(int block, int page, int column, byte mask)
    {
        var row = _part.CheckedRow(block, page);
        InvalidInputException.ThrowIfOutside(column, 0, _part.RawPageSize - 1, "The column");
        die.Undo.FromOutside(() =>
        {
            var content = die.Cells.PageAt(row);
            die.Cells.SetPage(row, content with { Flips = Toggled(content.Flips, column, mask) });
        });
        Note("flip", row, $"column {column}, mask {mask:X2}", $"flip {block} {page} {column} {mask:X2}");
    }

    public void Fail(FlashOperation operation, int block)
    {
        if (operation is not (FlashOperation.Program or FlashOperation.Erase))
            throw new InvalidInputException("Only a program or an erase can fail; to spoil reads, flip bits.");
        var row = _part.CheckedRow(block, 0);
        var failing = operation == FlashOperation.Erase ? BlockFlags.FailsErase : BlockFlags.FailsProgram;
        die.Undo.FromOutside(() => die.Cells.Edit(block).Flags |= failing);
        Note("fail", row, Spelling.NameOf(operation), $"fail {Spelling.NameOf(operation)} {block}");
    }

    /// <summary>Lets shelf time pass. The chip's own clock does not move.</summary>
    public void Age(long nanoseconds, double celsius = RoomCelsius)
    {
        if (nanoseconds is < 0 or > 200 * Durations.Year)
            throw new InvalidInputException("The shelf time must be from 0 to 200y.");
        die.ShelfAge += (double)nanoseconds / Durations.Year * WearModel.Arrhenius(CheckTemperature(celsius));
        var text =
            Durations.Format(nanoseconds)
            + (celsius == RoomCelsius ? "" : string.Create(CultureInfo.InvariantCulture, $" at {celsius}C"));
        Note("age", Rows.None, text, $"age {text}");
    }

    public static double CheckTemperature(double celsius) => celsius is >= -65 and <= 150
        ? celsius
        : throw new InvalidInputException($"{celsius} °C is outside the storage range; give a temperature from -65 to 150.");

    public List<FiredFault> ListFaults() => [.. die.Faults.Log.Values.OrderBy(fault => fault.Number)];

    /// <summary>How many operations of each <see cref="FlashOperation"/> the array has done.</summary>
    public IReadOnlyList<long> Operations => die.Trace.ArrayOperations;

    public ChipReport Inspect() => new()
    {
        TimeNs = die.Clock.Now,
        Powered = die.Powered,
        AgeYears = die.ShelfAge,
        Blocks = [.. Enumerable.Range(0, _part.Blocks).Select(InspectBlock)],
        Operations = [.. die.Trace.ArrayOperations],
        RecentEvents = die.Trace.Recent(),
        RecentViolations = die.Trace.RecentViolations(),
        RecentWarnings = die.Trace.RecentWarnings(),
    };

    public BlockReport InspectBlock(int block) => new()
    {
        EraseCount = die.CyclesOf(block),
        ProgrammedPages = ProgrammedPagesOf(block),
        Health = die.Cells.Defects.IsBad(block) ? BlockHealth.FactoryBad
            : die.FailureOf(block, BlockFlags.FailsProgram | BlockFlags.FailsErase) is null ? BlockHealth.Good
            : BlockHealth.GrownBad,
        Marked = _part.MarkerPages.Any(page => _part.IsMarked(die.Cells.PageAt(_part.RowOf(block, page)).Data)),
    };

    public PageReport InspectPage(int block, int page)
    {
        var row = _part.CheckedRow(block, page);
        var bytes = new byte[_part.RawPageSize];
        return new()
        {
            FlippedBits = [.. die.Reader.Peek(row, bytes).Order()],
            Bytes = bytes,
            Programs = die.Cells.PageAt(row).Programs,
        };
    }

    /// <summary>The size of the pages that hold data, with their spare bytes.</summary>
    public long ProgrammedBytes() => Enumerable.Range(0, _part.Blocks).Sum(ProgrammedPagesOf) * (long)_part.RawPageSize;

    /// <summary>The mean cycles of the blocks, as a share of the part's rating.</summary>
    public double MeanWear() =>
        Enumerable.Range(0, _part.Blocks).Average(block => (double)die.CyclesOf(block)) / _part.RatedCycles;

    /// <summary>A note as it is kept: on one line, with its tabs.</summary>
    public static string NoteLine(string text) =>
        string.Concat(text.Select(c => c is '\u2028' or '\u2029' || (char.IsControl(c) && c != '\t') ? ' ' : c));

    /// <summary>Puts a line of the host's own in the trace.</summary>
    public void Note(string text)
    {
        InvalidInputException.ThrowIfOutside(text.Length, 0, MaxNoteLength, "The note's length");
        Note("note", Rows.None, text = NoteLine(text), $"# {text}");
    }

    public void Note(string name, int row, string detail, string scriptLine) => die.Undo.FromOutside(() =>
    {
        die.Trace.Add(new(TraceEventKind.Lab, die.Clock.Now, 0, row, name, detail));
        die.Trace.Script?.Add(scriptLine);
    });

    /// <summary>A list is written from its highest number down, since a script refuses 1,500 as ambiguous.</summary>
    private static string ScriptValue(KeyValuePair<string, JsonNode?> entry) =>
        string.Join(',', $"{entry.Value}".Split(',').AsEnumerable().Reverse());

    /// <summary>Searches and copies whole runs, since a page may hold tens of thousands of flips.</summary>
    private static int[] Toggled(ReadOnlySpan<int> flips, int column, int mask)
    {
        var toggled = GC.AllocateUninitializedArray<int>(flips.Length + 8);
        var count = 0;
        while (flips.IndexOfAnyInRange(column * 8, column * 8 + 7) is >= 0 and var at)
        {
            flips[..at].CopyTo(toggled.AsSpan(count));
            (count, mask) = (count + at, mask ^ 1 << flips[at] % 8);
            flips = flips[(at + 1)..];
        }

        flips.CopyTo(toggled.AsSpan(count));
        count += flips.Length;
        for (var bit = 0; bit < 8; bit++)
        {
            if ((mask >> bit & 1) != 0)
                toggled[count++] = column * 8 + bit;
        }

        return toggled[..count];
    }

    private int ProgrammedPagesOf(int block)
    {
        var programmed = 0;
        foreach (var page in die.Cells[block].Pages)
            programmed += page?.Data is null ? 0 : 1;
        return programmed;
    }
}
