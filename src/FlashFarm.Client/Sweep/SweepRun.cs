using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// One run of a workload on a copy of the start: the engine of the SDK's sweep and of the tool's. It lists the operations
/// that a fault can strike, and may strike one of them or cut the power of copies in any number.
/// </summary>
internal sealed class SweepRun
{
    private readonly Chip _chip;
    private readonly SweepFault _fault;
    private readonly TraceCursor? _trace;
    private readonly long[] _operationsBefore;
    private readonly Dictionary<int, int> _timesByRow = [];
    private readonly Queue<(SweepCase Case, Chip Copy)> _cuts = new();
    private int? _struckBlock;

    public SweepRun(ChipSnapshot start, SweepFault fault)
    {
        (_chip, _fault) = (start.Fork(start.Spec with { Clock = ChipClock.Virtual }), fault);
        _operationsBefore = [.. _chip.Lab.Operations];
        Host = new(_chip) { AfterBatch = CatchUpAsync };
        if (fault == SweepFault.PowerCut)
            _chip.WriteStarted = PlanCuts;
        else
            _trace = _chip.OpenTrace(recordScript: false);
    }

    /// <summary>What the workload drives.</summary>
    public LocalChip Host { get; }

    public List<SweepOperation> Operations { get; } = [];

    /// <summary>The points at which to cut an operation, by its number.</summary>
    public Func<int, IEnumerable<double>> PointsOf { get; init; } = _ => [];

    /// <summary>Gets the chip as each cut leaves it. The workload waits meanwhile, in the call that the cut fell in.</summary>
    public Func<SweepCase, ChipSnapshot, ValueTask> OnCut { get; init; } = (_, _) => default;

    public IEnumerable<SweepCase> Cases => Operations.Select(operation => new SweepCase(Seed, _fault, operation));

    private ulong Seed => _chip.Spec.Seed.GetValueOrDefault();

    /// <summary>
    /// The chip that every run of a sweep starts from. A replay's token gives the seed where the spec has none.
    /// </summary>
    public static ChipSnapshot StartOf(ChipSpec spec, SweepCase? replay, ChipOrigins origins, CancellationToken cancel) =>
        new(origins.Start(spec with { Clock = ChipClock.Virtual }, replay?.Seed, cancel));

    /// <summary>A run in which one operation fails for good, or one read is beyond ECC.</summary>
    public static SweepRun With(ChipSnapshot start, SweepCase failure)
    {
        var (run, part, operation) = (new SweepRun(start, failure.Fault), start.Spec.Part!, failure.Operation);
        var isRead = operation.Kind == FlashOperation.Read;
        run._struckBlock = part.BlockOf(operation.Row);
        run._chip.Lab.Inject(new(operation.Kind, isRead ? FaultEffect.Flip : FaultEffect.Fail)
        {
            Blocks = NumberSet.Of(part.BlockOf(operation.Row)),
            Pages = operation.Kind == FlashOperation.Erase ? null : NumberSet.Of(part.PageOf(operation.Row)),
            Nth = operation.Nth,
            Bits = isRead ? part.EccBits + 1 : null,
            Lasting = !isRead,
        });
        return run;
    }

    public static InvalidInputException DoesNotRepeat(int number) => new(
        $"The workload does not repeat itself: by operation {number}, this run differs from the first. Its cases could not be "
            + "replayed, so take the time, random numbers and leftover files out of it.");

    /// <summary>Whether the run got as far as an operation of another run, by the same number of steps.</summary>
    public bool Reached(SweepOperation operation) => Operations.ElementAtOrDefault(operation.Number - 1) == operation;

    /// <summary>Refuses a second run of a workload that did other operations than the first.</summary>
    public void ThrowIfUnlike(SweepRun first)
    {
        var same = Operations.Zip(first.Operations).TakeWhile(pair => pair.First == pair.Second).Count();
        if (same < Math.Max(Operations.Count, first.Operations.Count))
            throw DoesNotRepeat(same + 1);
    }

    /// <summary>A sweep with no case would pass, and prove nothing.</summary>
    /// <param name="ifIdle">The advice for a workload that did nothing at all.</param>
    public void ThrowIfNothingToStrike(string ifIdle)
    {
        if (Operations is not [])
            return;
        var done = _chip.Lab.Operations.Zip(_operationsBefore, (now, then) => now - then).ToArray();
        var did = string.Join(" and ", Enum.GetValues<FlashOperation>().Where(kind => done.ElementAtOrDefault((int)kind) > 0)
            .Select(kind => Phrases.Count(done[(int)kind], Spelling.NameOf(kind))));
        var (target, advice) = _fault switch
        {
            SweepFault.EraseFail => ("erase", "Write more, or shrink the chip with a part file, so that a block must be erased."),
            SweepFault.Uncorrectable => ("read of a programmed page", "Make it read back what it, or the set-up, has written."),
            SweepFault.ProgramFail => ("program", "Make it write to a good block."),
            _ => ("program or erase", "Make it write to a good block that is not locked."),
        };
        throw new InvalidInputException(did is ""
            ? $"The workload has no {target}, so the sweep would test nothing. {ifIdle}"
            : $"The workload has {did}, and no {target} that the fault can strike, so the sweep would test nothing. {advice}");
    }

    /// <summary>Call when the workload has ended. Gives the chip as it comes back from power-on.</summary>
    public async ValueTask<ChipSnapshot> FinishAsync()
    {
        // A workload that returns without waiting for its last operation can still lose power in it.
        while (_chip.NextChange is not Period.Never and var next)
            _chip.AdvanceTo(next);
        await CatchUpAsync().ConfigureAwait(false);
        await Host.DisposeAsync().ConfigureAwait(false);
        return new(_chip.ForkAfterPowerCut());
    }

    private void PlanCuts(FlashOperation kind, int row, Period period)
    {
        var operation = new SweepOperation(Operations.Count + 1, kind, row);
        Operations.Add(operation);
        foreach (var point in PointsOf(operation.Number))
        {
            _chip.SetAlarm(
                period.Start + (long)(period.Length * point),
                () => _cuts.Enqueue((new(Seed, _fault, operation, point), _chip.ForkAfterPowerCut())));
        }
    }

    private async ValueTask CatchUpAsync()
    {
        while (_trace?.Drain() is [_, ..] events)
            events.ForEach(Count);
        while (_cuts.TryDequeue(out var cut))
            await OnCut(cut.Case, new(cut.Copy)).ConfigureAwait(false);
    }

    /// <summary>Faults cannot strike the OTP area, a block that fails already, or a page that holds nothing.</summary>
    private void Count(TraceEvent item)
    {
        var (kind, part) = (SweepCase.KindOf(_fault), _chip.Part);
        if (item is not { Kind: TraceEventKind.Operation, Block: { } block, Page: { } page }
            || block == part.Blocks || !item.Name.Equals(kind.ToString(), StringComparison.OrdinalIgnoreCase))
        {
            return;
        }

        var row = part.RowOf(block, page);
        var nth = _timesByRow[row] = _timesByRow.GetValueOrDefault(row) + 1;
        if (kind == FlashOperation.Read ? _chip.Lab.InspectPage(block, page).Programs > 0 : WasGood(block))
            Operations.Add(new(Operations.Count + 1, kind, row, nth));
    }

    // The operation that this run's own fault strikes has spoiled its block by the time it is counted.
    private bool WasGood(int block) => block == _struckBlock || _chip.Lab.InspectBlock(block).Health == BlockHealth.Good;
}
