namespace FlashFarm.Scripts;

/// <summary>The first check of a script that did not hold.</summary>
internal sealed class ScriptFailedException(int line, string message) : Exception(message)
{
    public int Line { get; } = line;
}

/// <summary>Runs one section of a script on its chip. Results are judged step by step, so batch boundaries never show.</summary>
internal sealed class SectionRunner(StepQueue steps, ReadLog reads, int maxBatchSteps)
{
    private const int MaxLookAhead = 4 * Batch.MaxSteps;
    private const int FewestBatchSteps = 32;

    private readonly Unclaimed _violations = new();
    private int _batchSteps = Batch.MaxSteps;
    private Round? _round;

    /// <summary>The line at which the running batch or lab step starts; 0 before the first.</summary>
    public int Line { get; private set; }

    public Unclaimed Warnings { get; } = new();

    /// <summary>Runs the steps up to the next <c>chip</c>.</summary>
    /// <exception cref="ScriptFailedException">A check did not hold.</exception>
    public async Task RunAsync(LabBench bench, CancellationToken cancel)
    {
        while (steps[0] is { } step and not ChipStep)
        {
            cancel.ThrowIfCancellationRequested();
            (Line, _round) = (step.Line, steps.RoundOf(0));
            if (step is LabStep lab)
                await lab.Action.Run(bench, cancel);
            else if (step is not BusStep)
                Claim(step);
            steps.Drop(step is BusStep ? await SendAsync(bench.Chip, cancel) : 1);
        }

        _round = null;
        if (_violations.Count > 0)
            throw Failure(_violations.First[0].Line, "a rule was broken, and no 'violation' step expects it");
    }

    /// <summary>Sends one batch, and returns how many steps are done: a batch may end early.</summary>
    private async Task<int> SendAsync(NandChip chip, CancellationToken cancel)
    {
        var batch = new Batch();
        for (int index = 0, end = BatchEnd(); index < end; index++)
        {
            if (steps[index] is BusStep step)
                batch.Add(step.Expand());
        }

        var reply = await chip.ExecuteAsync(batch, cancel);

        // A fault leaves the power off, for the script to turn on. If it is back, somebody else has cycled it.
        if (reply.Outcome == BatchOutcome.PowerCut && chip.Spec.Clock == ChipClock.Realtime
            && (await chip.Lab.InspectAsync(cancel)).Powered)
        {
            throw new PowerLostException($"The power of {chip.Name} was cycled from outside, in the steps from line {Line}.");
        }

        // Steps that did not run are sent again, so a chip that keeps ending its batches gets short ones.
        var ran = reply.Steps.Count;
        _batchSteps = Math.Min(Batch.MaxSteps, ran < batch.Count ? FewestBatchSteps + 2 * ran : 2 * _batchSteps);
        return Judge(reply);
    }

    private int Judge(BatchReply reply)
    {
        var (done, violation, warning) = (0, 0, 0);
        for (var index = 0; index < reply.Steps.Count; done++)
        {
            _round = steps.RoundOf(done);
            if (steps[done] is not BusStep step)
            {
                Claim(steps[done]!);
                continue;
            }

            for (; violation < reply.Violations.Count && reply.Violations[violation].Step <= index; violation++)
                _violations.Add(step.Line, reply.Violations[violation]);
            for (; warning < reply.Warnings.Count && reply.Warnings[warning].Step <= index; warning++)
                Warnings.Add(step.Line, reply.Warnings[warning]);
            var result = reply.Steps[index++];
            if (index == reply.Steps.Count && reply.Outcome == BatchOutcome.TimedOut)
                throw Failure(step.Line, $"the chip was not ready after {Durations.Format(step.Step.Nanoseconds)}");
            if (step.Expected?.ProblemWith(result) is { } problem)
                throw Failure(step.Line, problem);
            if (step.Expected is null && !result.Data.IsEmpty)
                reads.Add(step.Line, result.Data.Span);
        }

        return done;
    }

    private int BatchEnd()
    {
        long count = 0, sent = 0, read = 0, delay = 0;
        int? afterWait = null;
        var end = 0;
        for (; steps[end] is BusStep or ViolationStep or WarningStep; end++)
        {
            if (steps[end] is BusStep step)
                (count, sent, read, delay) = (count + 1, sent + step.SentBytes, read + step.Step.Count, delay + step.PacedNs);

            // Real time passes between batches, so a full one ends after a wait, not between a command and its wait.
            var isFull = count > Math.Min(_batchSteps, maxBatchSteps) || end == MaxLookAhead;
            if (isFull || Math.Max(sent, read) > Batch.MaxBytes || delay > Batch.MaxWaitNs)
                return afterWait ?? end;
            if (steps[end] is BusStep { Step.Kind: StepKind.Wait })
                afterWait = end + 1;
        }

        return end;
    }

    private void Claim(ScriptStep check)
    {
        static string List(IEnumerable<string> names) => names.Any() ? string.Join(' ', names) : "none";
        var (what, expected, found) = check is WarningStep warning
            ? ("warnings", warning.Names, Warnings)
            : ("violations", ((ViolationStep)check).Names, _violations);
        if (!found.TryClaim(expected))
            throw Failure(check.Line, $"expected {what}: {List(expected)}; got: {List(found.Names())}");
    }

    // A broken rule is the likeliest cause of any failed check, so those not yet claimed are shown with it.
    private ScriptFailedException Failure(int line, string problem) =>
        new(line, string.Join('\n', [_round is null ? problem : $"{problem}, in {_round}", .. _violations.Lines()]));
}
