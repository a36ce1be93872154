using System.Globalization;
using System.Text;

namespace FlashDevice.Core;

/// <summary>Writes what a host does as lines of a .nand script that checks every byte the host read.</summary>
internal sealed class ScriptRecorder(Die die)
{
    private const int MaxBufferedCharacters = 16 << 20;
    private const int CharactersPerDrain = 1 << 20;
    private const int ShortestRun = 4;

    private readonly Queue<(long Time, string Text)> _lines = new();
    private readonly bool _realtime = die.Spec.Clock == ChipClock.Realtime;
    private long _recordedUntil = die.Clock.Now;
    private int _buffered;
    private long _dropped;

    public void Record(
        in Step step, ReadOnlySpan<byte> output, long start, long end, bool inTime, IEnumerable<Violation> violations)
    {
        // A realtime chip's idle time becomes a delay. Even an empty one keeps a virtual replay from hurrying the polls.
        var mayBePoll = step.Kind == StepKind.SampleReady || (step.Count > 0 && die.Clock.ArrayReadyAt > start);
        if (start > _recordedUntil || (_realtime && mayBePoll))
            Add($"delay {start - _recordedUntil}ns");
        if (die.Undo.IsOpen)
            Remember(_recordedUntil);
        _recordedUntil = end;
        Add(step.Kind switch
        {
            StepKind.Command => $"cmd {step.Value:X2}",
            StepKind.Address => $"addr {Hex(step.Data.Span)}",
            StepKind.Write => $"write {Hex(step.Data.Span)}",
            StepKind.Read => $"read {output.Length} = {Hex(output)}",
            StepKind.Spi => $"spi {Hex(step.Data.Span)}" + (output.IsEmpty ? "" : $" read {output.Length} = {Hex(output)}"),
            StepKind.Select => step.Value == 0 ? "deselect" : "select",
            StepKind.Transfer => $"transfer {Hex(step.Data.Span)} = {Hex(output)}",
            StepKind.Wait when inTime && end - start <= Batch.DefaultTimeoutNs => "wait",
            StepKind.SampleReady => $"ready = {output[0]}",
            StepKind.WriteProtect => step.Value == 0 ? "wp high" : "wp low",
            StepKind.Power => step.Value == 0 ? "power off" : "power on",
            _ => $"delay {end - start}ns",
        });
        if (string.Join(' ', violations.Select(violation => violation.Name)) is [_, ..] names)
            Add($"violation {names}");
    }

    public void Add(string line)
    {
        if (die.Undo.IsOpen)
            AddLater(die.Clock.Now, line);
        else
            Add(die.Clock.Now, line);
    }

    public void DrainInto(List<TraceEvent> events)
    {
        for (var taken = 0; taken < CharactersPerDrain && _lines.TryDequeue(out var line); taken += line.Text.Length + 64)
        {
            _buffered -= line.Text.Length;
            events.Add(new() { Kind = TraceEventKind.Script, TimeNs = line.Time, Detail = line.Text });
        }

        if (_lines.Count > 0 || _dropped == 0)
            return;
        events.Add(TraceCursor.Dropped(die.Clock.Now, _dropped, TraceCursor.ScriptLines));
        _dropped = 0;
    }

    private void Remember(long recordedUntil) => die.Undo.OnRewind(() => _recordedUntil = recordedUntil);

    private void AddLater(long time, string line) => die.Undo.OnSettle(() => Add(time, line));

    private void Add(long time, string line)
    {
        if (_dropped > 0 || _buffered + line.Length > MaxBufferedCharacters)
        {
            _dropped++;
            return;
        }

        _lines.Enqueue((time, line));
        _buffered += line.Length;
    }

    private static string Hex(ReadOnlySpan<byte> bytes)
    {
        const string Digits = "0123456789ABCDEF";
        var text = new StringBuilder();
        while (!bytes.IsEmpty)
        {
            var run = bytes.IndexOfAnyExcept(bytes[0]) is >= 0 and var other ? other : bytes.Length;
            text.Append(Digits[bytes[0] >> 4]).Append(Digits[bytes[0] & 15]);
            if (run >= ShortestRun)
                text.Append(CultureInfo.InvariantCulture, $"*{run}");
            bytes = bytes[(run >= ShortestRun ? run : 1)..];
            if (!bytes.IsEmpty)
                text.Append(' ');
        }

        return text.ToString();
    }
}
