using FlashDevice.Core;

namespace FlashFarm.Cli.Scripts;

/// <summary>The first check of a script that did not hold.</summary>
internal sealed class ScriptFailedException(int line, string message) : Exception(message)
{
    public int Line { get; } = line;
}

/// <summary>Runs one section of a script on its chip. Results are judged step by step, so batch boundaries never show.</summary>
internal sealed class SectionRunner(NandChip chip, Action<int, byte[]> dump, int maxBatchSteps = Batch.MaxSteps)
{
    private const int ViolationsShown = 5;

    private readonly List<(int Line, Violation Violation)> _unclaimed = [];

    /// <summary>The line at which the running batch or lab step starts.</summary>
    public int Line { get; private set; }

    /// <exception cref="ScriptFailedException">A check did not hold.</exception>
    public async Task RunAsync(List<ScriptStep> steps, CancellationToken cancel)
    {
        for (var next = 0; next < steps.Count;)
        {
            cancel.ThrowIfCancellationRequested();
            Line = steps[next].Line;
            switch (steps[next])
            {
                case LabStep lab:
                    await lab.Run(chip.Lab, cancel);
                    next++;
                    break;
                case ViolationStep expected:
                    Claim(expected);
                    next++;
                    break;
                default:
                    next = await SendAsync(steps, next, cancel);
                    break;
            }
        }

        if (_unclaimed.Count > 0)
            throw Failure(_unclaimed[0].Line, "a rule was broken, and no 'violation' step expects it");
    }

    /// <summary>Sends one batch, and returns the first step that did not run: a batch may end early.</summary>
    private async Task<int> SendAsync(List<ScriptStep> steps, int next, CancellationToken cancel)
    {
        var batch = new Batch();
        foreach (var step in steps.GetRange(next, BatchEnd(steps, next) - next).OfType<BusStep>())
            batch.Add(step.Expand());
        var reply = await chip.ExecuteAsync(batch, cancel);

        var violations = reply.Violations.ToLookup(violation => violation.Step);
        for (var index = 0; index < reply.Steps.Count; next++)
        {
            if (steps[next] is not BusStep step)
            {
                Claim((ViolationStep)steps[next]);
                continue;
            }

            _unclaimed.AddRange(violations[index].Select(violation => (step.Line, violation)));
            var result = reply.Steps[index++];
            if (index == reply.Steps.Count && reply.Outcome == BatchOutcome.TimedOut)
                throw Failure(step.Line, $"the chip was not ready after {Durations.Format(step.Step.Nanoseconds)}");
            if (step.Expected?.ProblemWith(result) is { } problem)
                throw Failure(step.Line, problem);
            if (step.Expected is null && !result.Data.IsEmpty)
                dump(step.Line, result.Data.ToArray());
        }

        return next;
    }

    private int BatchEnd(List<ScriptStep> steps, int first)
    {
        long count = 0, sent = 0, read = 0, delay = 0;
        int? afterWait = null;
        var end = first;
        for (; end < steps.Count && steps[end] is not LabStep; end++)
        {
            if (steps[end] is not BusStep step)
                continue;
            (count, sent, read, delay) = (count + 1, sent + step.SentBytes, read + step.Step.Count, delay + step.PacedNs);

            // Real time passes between batches, so a full one ends after a wait, not between a command and its wait.
            if (count > maxBatchSteps || Math.Max(sent, read) > Batch.MaxBytes || delay > Batch.MaxWaitNs)
                return afterWait ?? end;
            if (step.Step.Kind == StepKind.Wait)
                afterWait = end + 1;
        }

        return end;
    }

    private void Claim(ViolationStep expected)
    {
        static string List(IEnumerable<string> names) => names.Any() ? string.Join(' ', names) : "none";
        var actual = _unclaimed.Select(found => found.Violation.Name).ToList();
        if (!actual.Order().SequenceEqual(expected.Names.Order()))
            throw Failure(expected.Line, $"expected violations: {List(expected.Names)}; got: {List(actual)}");
        _unclaimed.Clear();
    }

    // A broken rule is the likeliest cause of any failed check, so those not yet claimed are shown with it.
    private ScriptFailedException Failure(int line, string problem) => new(line, string.Join('\n',
    [
        problem,
        .. _unclaimed.Take(ViolationsShown).Select(found => $"line {found.Line}: {found.Violation}"),
        .. _unclaimed.Count > ViolationsShown ? [$"and {_unclaimed.Count - ViolationsShown} more"] : Array.Empty<string>(),
    ]));
}
