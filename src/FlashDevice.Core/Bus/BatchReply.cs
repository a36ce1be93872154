using System.Collections;
using System.Runtime.CompilerServices;

namespace FlashFarm;

/// <summary>
/// How a batch ended. With anything but <see cref="Completed"/>, the last step that ran is the one that ended it.
/// </summary>
public enum BatchOutcome
{
    /// <summary>Every step ran.</summary>
    Completed,

    /// <summary>A step caused a violation on a strict chip.</summary>
    Violation,

    /// <summary>A wait or a poll ran out of time.</summary>
    TimedOut,

    /// <summary>
    /// The power was cut. After a fault it stays off until a step turns it on; after a power cycle from outside it is back.
    /// </summary>
    PowerCut,
}

/// <summary>What one step gave.</summary>
public readonly struct StepResult
{
    internal StepResult(ReadOnlyMemory<byte> data, long elapsedNs) => (Data, ElapsedNs) = (data, elapsedNs);

    /// <summary>The bytes it read, if any.</summary>
    public ReadOnlyMemory<byte> Data { get; }

    /// <summary>The chip time it took.</summary>
    public long ElapsedNs { get; }
}

/// <summary>What a batch gave.</summary>
public sealed class BatchReply
{
    private readonly Results _results = new();
    private List<Violation>? _violations;
    private List<Violation>? _warnings;

    internal BatchReply()
    {
    }

    /// <summary>One result for each step that ran, in order.</summary>
    public IReadOnlyList<StepResult> Steps => _results;

    /// <summary>The bytes that all the steps read, end to end.</summary>
    public ReadOnlyMemory<byte> Data => _results.Bytes.AsMemory(0, _results.ByteCount);

    /// <summary>The rules that the steps broke, in order.</summary>
    public IReadOnlyList<Violation> Violations => _violations ?? (IReadOnlyList<Violation>)[];

    /// <summary>The broken rules whose level is <see cref="ViolationLevel.Warning"/>, in order.</summary>
    public IReadOnlyList<Violation> Warnings => _warnings ?? (IReadOnlyList<Violation>)[];

    /// <summary>How the batch ended.</summary>
    public BatchOutcome Outcome { get; internal set; }

    /// <summary>The chip's clock before the first step.</summary>
    public long StartNs { get; private set; }

    /// <summary>The chip's clock after the last step that ran.</summary>
    public long EndNs { get; private set; }

    /// <summary>On a realtime chip, how long after <see cref="EndNs"/> the reply was ready, if it was late.</summary>
    public long LatenessNs { get; internal set; }

    internal bool BrokeRules => _violations is not null || _warnings is not null;

    /// <summary>Empties the reply and makes room, reusing its memory where that is enough.</summary>
    internal void Begin(long startNs, int steps, int bytes)
    {
        if (_results.Bytes.Length < bytes)
            _results.Bytes = GC.AllocateUninitializedArray<byte>(bytes);
        if (_results.Ends.Length < steps)
            _results.Ends = new (int, long)[steps];
        (_results.Count, _results.ByteCount, StartNs, EndNs) = (0, 0, startNs, startNs);
        (_violations, _warnings, Outcome, LatenessNs) = (null, null, BatchOutcome.Completed, 0);
    }

    /// <summary>Where the next step puts the bytes it reads.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    internal Span<byte> Reserve(int count) => _results.Bytes.AsSpan(_results.ByteCount, count);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    internal void AddStep(int byteCount, long elapsedNs)
    {
        _results.Ends[_results.Count++] = (_results.ByteCount += byteCount, elapsedNs);
        EndNs += elapsedNs;
    }

    /// <summary>Ends the batch at a chip time, within the step that was then running. False if it was over by then.</summary>
    internal bool CutAt(long time)
    {
        if (EndNs <= time)
            return false;
        var (ran, (dataEnd, start)) = (0, (0, Math.Min(StartNs, time)));
        for (StartNs = start; ran < _results.Count - 1 && start + _results.Ends[ran].ElapsedNs <= time && start < time; ran++)
            (dataEnd, start) = (_results.Ends[ran].DataEnd, start + _results.Ends[ran].ElapsedNs);
        (EndNs, Outcome) = (time, BatchOutcome.PowerCut);
        if (_results.Count > 0)
        {
            (_results.Count, _results.ByteCount) = (ran + 1, _results.Ends[ran].DataEnd);
            _results.Ends[ran].ElapsedNs = time - start;

            // A chip with no power drives no bytes.
            _results.Bytes.AsSpan(dataEnd.._results.ByteCount).Fill(0xFF);
        }

        _violations?.RemoveAll(broken => broken.Step > ran || broken.TimeNs > time);
        _warnings?.RemoveAll(broken => broken.Step > ran || broken.TimeNs > time);
        return true;
    }

    /// <summary>Makes this the reply to a batch that was still on its way when the power was cut.</summary>
    internal void CutBefore(Batch batch, long time)
    {
        var count = batch.Count == 0 ? 0 : Math.Clamp(batch.Steps[0].Count, 0, Batch.MaxBytes);
        Begin(time, steps: 1, count);
        Reserve(count).Fill(0xFF);
        if (batch.Count > 0)
            AddStep(count, 0);
        Outcome = BatchOutcome.PowerCut;
    }

    internal void AddViolation(Violation violation, bool isError = true) =>
        (isError ? _violations ??= [] : _warnings ??= []).Add(violation);

    private sealed class Results : IReadOnlyList<StepResult>
    {
        public byte[] Bytes { get; set; } = [];

        public int ByteCount { get; set; }

        public (int DataEnd, long ElapsedNs)[] Ends { get; set; } = [];

        public int Count { get; set; }

        public StepResult this[int index]
        {
            get
            {
                ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual((uint)index, (uint)Count, nameof(index));
                return new(
                    Bytes.AsMemory((index == 0 ? 0 : Ends[index - 1].DataEnd)..Ends[index].DataEnd), Ends[index].ElapsedNs);
            }
        }

        public IEnumerator<StepResult> GetEnumerator() => Enumerable.Range(0, Count).Select(index => this[index]).GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
    }
}
