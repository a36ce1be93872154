namespace FlashFarm;

/// <summary>
/// Cuts the power in every program and erase of a workload, and checks recovery after each cut.
/// The workload runs once, on a chip in this process. At each cut, the check gets a copy of the chip as it would come
/// back up, while the workload waits in the call that the cut fell in. So whatever the workload has noted as
/// acknowledged when the check runs is just what it had been told when the power went.
/// With another <see cref="SweepOptions.Fault"/>, the workload and then the check run once with no fault, and again for each.
/// </summary>
public sealed class PowerCutSweep
{
    private readonly ChipSnapshot _start;
    private readonly Func<NandChip, Task> _workload;
    private readonly Func<NandChip, Task> _check;
    private readonly CancellationToken _cancellation;
    private readonly List<SweepFailure> _failures = [];
    private int _cases;

    private PowerCutSweep(
        ChipSnapshot start, Func<NandChip, Task> workload, Func<NandChip, Task> check, CancellationToken cancellation) =>
        (_start, _workload, _check, _cancellation) = (start, workload, check, cancellation);

    /// <summary>Sweeps a workload that starts on a new chip.</summary>
    /// <param name="spec">The chip, which may start from a chip file. Its clock is always virtual.</param>
    /// <param name="workload">Drives the chip, the same way on every run.</param>
    /// <param name="check">Recovers from the chip it is given, and throws if anything acknowledged is lost.</param>
    /// <param name="options">The points to cut at, or one case to replay.</param>
    /// <param name="cancellationToken">Stops the sweep.</param>
    /// <exception cref="InvalidInputException">The workload has no operation that the fault can strike.</exception>
    public static Task<SweepResult> RunAsync(
        ChipSpec spec,
        Func<NandChip, Task> workload,
        Func<NandChip, Task> check,
        SweepOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        var start = SweepRun.StartOf(spec, SweepCase.Parse(options?.Replay), new(), cancellationToken);
        return RunAsync(start, workload, check, options, cancellationToken);
    }

    /// <summary>Sweeps a workload that starts from a snapshot, such as a formatted or aged chip.</summary>
    /// <param name="start">The chip's state before the workload.</param>
    /// <param name="workload">Drives the chip, the same way on every run.</param>
    /// <param name="check">Recovers from the chip it is given, and throws if anything acknowledged is lost.</param>
    /// <param name="options">The points to cut at, or one case to replay.</param>
    /// <param name="cancellationToken">Stops the sweep.</param>
    /// <exception cref="InvalidInputException">The workload has no operation that the fault can strike.</exception>
    public static Task<SweepResult> RunAsync(
        ChipSnapshot start,
        Func<NandChip, Task> workload,
        Func<NandChip, Task> check,
        SweepOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        options ??= new();
        var replay = SweepCase.Parse(options.Replay);
        replay?.CheckFits(start.Spec);
        var (sweep, fault) = (new PowerCutSweep(start, workload, check, cancellationToken), replay?.Fault ?? options.Fault);
        return fault == SweepFault.PowerCut
            ? sweep.CutAsync(replay is null ? SweepCase.Checked(options.Points) : [replay.Point], replay)
            : sweep.FailAsync(fault, replay);
    }

    private async Task<SweepResult> CutAsync(IReadOnlyList<double> points, SweepCase? replay)
    {
        var run = new SweepRun(_start, SweepFault.PowerCut)
        {
            PointsOf = number => replay is null || replay.Operation.Number == number ? points : [],
            OnCut = (cut, chip) => JudgeAsync(cut, () => CheckAsync(chip)),
        };
        await WorkAsync(run).ConfigureAwait(false);
        return replay is not null && _cases == 0 ? throw replay.NeverReached() : ResultOf(run);
    }

    private async Task<SweepResult> FailAsync(SweepFault fault, SweepCase? replay)
    {
        var control = new SweepRun(_start, fault);
        await WorkAndCheckAsync(control).ConfigureAwait(false);
        foreach (var failure in replay is null ? control.Cases : [replay])
        {
            var run = SweepRun.With(_start, failure);
            await JudgeAsync(failure, () => WorkAndCheckAsync(run)).ConfigureAwait(false);
            if (!run.Reached(failure.Operation))
                throw replay?.NeverReached() ?? SweepRun.DoesNotRepeat(failure.Operation.Number);
        }

        return ResultOf(control);
    }

    private SweepResult ResultOf(SweepRun run)
    {
        run.ThrowIfNothingToStrike(ifIdle: "Does it use the chip that it is given?");
        return new() { Operations = run.Operations.Count, Cuts = _cases, Failures = _failures };
    }

    private async Task<ChipSnapshot> WorkAsync(SweepRun run)
    {
        await _workload(run.Host).ConfigureAwait(false);
        return await run.FinishAsync().ConfigureAwait(false);
    }

    private async Task WorkAndCheckAsync(SweepRun run) =>
        await CheckAsync(await WorkAsync(run).ConfigureAwait(false)).ConfigureAwait(false);

    private async Task CheckAsync(ChipSnapshot state)
    {
        var chip = LocalChip.Create(state);
        await using (chip.ConfigureAwait(false))
            await _check(chip).ConfigureAwait(false);
    }

    private async ValueTask JudgeAsync(SweepCase item, Func<Task> run)
    {
        _cancellation.ThrowIfCancellationRequested();
        _cases++;
        try
        {
            await run().ConfigureAwait(false);
        }
        catch (Exception error) when (!_cancellation.IsCancellationRequested)
        {
            _failures.Add(new(error)
            {
                Token = item.ToString(),
                Fault = item.Fault,
                Operation = item.Operation.Kind,
                Block = _start.Spec.Part!.BlockOf(item.Operation.Row),
                Page = _start.Spec.Part.PageOf(item.Operation.Row),
                Point = item.Point,
            });
        }
    }
}
