using System.Globalization;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// Cuts the power in every program and erase of a workload, and checks recovery after each cut.
/// The workload runs once, on a chip in this process. At each cut, the check gets a copy of the chip as it would come
/// back up, while the workload waits in the call that the cut fell in. So whatever the workload has noted as
/// acknowledged when the check runs is just what it had been told when the power went.
/// </summary>
public sealed class PowerCutSweep
{
    private readonly Chip _chip;
    private readonly Func<NandChip, Task> _check;
    private readonly IReadOnlyList<double> _points;
    private readonly Token? _replay;
    private readonly CancellationToken _cancellation;
    private readonly Queue<(Chip Copy, Token Token, FlashOperation Operation, int Row)> _pending = new();
    private readonly List<SweepFailure> _failures = [];
    private int _operations;
    private int _cuts;

    private PowerCutSweep(Chip chip, Func<NandChip, Task> check, SweepOptions? options, CancellationToken cancellation)
    {
        (_chip, _check, _cancellation) = (chip, check, cancellation);
        _replay = Token.Parse(options?.Replay);
        _points = _replay is { } only ? [only.Point] : (options ?? new()).Points;
        if (_points.Count is < 1 or > 100 || _points.Any(point => point is not (>= 0 and <= 1)))
            throw new InvalidInputException("A sweep needs 1 to 100 points, each from 0 to 1.");
        if (_replay is { Seed: var seed } && seed != chip.Spec.Seed)
        {
            throw new InvalidInputException(
                $"The token is from a run with seed {seed}, and this chip's is {chip.Spec.Seed}; use the same start.");
        }
    }

    /// <summary>Sweeps a workload that starts on a new chip.</summary>
    /// <param name="spec">The chip. Its clock is always virtual.</param>
    /// <param name="workload">Drives the chip, the same way on every run.</param>
    /// <param name="check">Recovers from the chip it is given, and throws if anything acknowledged is lost.</param>
    /// <param name="options">The points to cut at, or one case to replay.</param>
    /// <param name="cancellationToken">Stops the sweep.</param>
    public static Task<SweepResult> RunAsync(
        ChipSpec spec,
        Func<NandChip, Task> workload,
        Func<NandChip, Task> check,
        SweepOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        var seed = Token.Parse(options?.Replay)?.Seed ?? (ulong)Random.Shared.Next();
        var chip = new Chip((spec with { Clock = ChipClock.Virtual }).Resolve(ChipClock.Virtual, seed));
        return new PowerCutSweep(chip, check, options, cancellationToken).SweepAsync(workload);
    }

    /// <summary>Sweeps a workload that starts from a snapshot, such as a formatted or aged chip.</summary>
    /// <param name="start">The chip's state before the workload.</param>
    /// <param name="workload">Drives the chip, the same way on every run.</param>
    /// <param name="check">Recovers from the chip it is given, and throws if anything acknowledged is lost.</param>
    /// <param name="options">The points to cut at, or one case to replay.</param>
    /// <param name="cancellationToken">Stops the sweep.</param>
    public static Task<SweepResult> RunAsync(
        ChipSnapshot start,
        Func<NandChip, Task> workload,
        Func<NandChip, Task> check,
        SweepOptions? options = null,
        CancellationToken cancellationToken = default) =>
        new PowerCutSweep(
            start.Fork(start.Spec with { Clock = ChipClock.Virtual }), check, options, cancellationToken).SweepAsync(workload);

    private async Task<SweepResult> SweepAsync(Func<NandChip, Task> workload)
    {
        _chip.WriteStarted = PlanCuts;
        var host = new LocalChip(_chip) { AfterBatch = CheckPendingAsync };
        await using (host.ConfigureAwait(false))
            await workload(host).ConfigureAwait(false);

        // A workload that returns without waiting for its last operation can still lose power in it.
        while (_chip.NextChange is not Period.Never and var next)
            _chip.AdvanceTo(next);
        await CheckPendingAsync().ConfigureAwait(false);
        return _replay is { } token && _cuts == 0
            ? throw new InvalidInputException(
                $"The workload never reached the cut in operation {token.Operation}; "
                    + "replay the token with the workload that gave it.")
            : new()
            {
                Operations = _operations,
                Cuts = _cuts,
                Failures = _failures,
            };
    }

    private void PlanCuts(FlashOperation operation, int row, Period period)
    {
        _operations++;
        foreach (var point in _replay is null || _replay.Value.Operation == _operations ? _points : [])
        {
            var token = new Token(_chip.Spec.Seed.GetValueOrDefault(), _operations, point);
            _chip.SetAlarm(period.Start + (long)(period.Length * point), () =>
                _pending.Enqueue((_chip.ForkAfterPowerCut(), token, operation, row)));
        }
    }

    private async ValueTask CheckPendingAsync()
    {
        while (_pending.TryDequeue(out var cut))
        {
            _cancellation.ThrowIfCancellationRequested();
            _cuts++;
            var copy = new LocalChip(cut.Copy);
            try
            {
                await using (copy.ConfigureAwait(false))
                    await _check(copy).ConfigureAwait(false);
            }
            catch (Exception error) when (!_cancellation.IsCancellationRequested)
            {
                _failures.Add(new(error)
                {
                    Token = cut.Token.ToString(),
                    Operation = cut.Operation,
                    Block = _chip.Part.BlockOf(cut.Row),
                    Page = _chip.Part.PageOf(cut.Row),
                    Point = cut.Token.Point,
                });
            }
        }
    }

    private readonly record struct Token(ulong Seed, int Operation, double Point)
    {
        public static Token? Parse(string? text)
        {
            if (text is null)
                return null;
            return text.Trim().Split(':') is [var seedText, var operationText, var pointText]
                && ulong.TryParse(seedText, CultureInfo.InvariantCulture, out var seed)
                && int.TryParse(operationText, CultureInfo.InvariantCulture, out var operation)
                && double.TryParse(pointText, NumberStyles.Float, CultureInfo.InvariantCulture, out var point)
                ? new(seed, operation, point)
                : throw new InvalidInputException(
                    $"{Spelling.Quote(text)} is not a replay token; copy it from a failure, as in 7:12:0.5.");
        }

        public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Seed}:{Operation}:{Point}");
    }
}
