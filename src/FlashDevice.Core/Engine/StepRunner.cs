using System.Runtime.CompilerServices;

namespace FlashDevice.Core;

/// <summary>Runs a batch's steps. It keeps no state between them, so cutting a batch in two changes nothing.</summary>
internal sealed class StepRunner(Die die, BusDecoder bus)
{
    private readonly Timeline _clock = die.Clock;
    private readonly BusGaps? _gaps =
        die.Spec.BusTiming == BusTimingMode.Checked && die.Part.Bus == BusKind.Parallel ? new(die) : null;

    public void Run(Batch batch, BatchReply reply)
    {
        var bytes = BatchRules.Check(batch, die.Part, die.Spec.Clock.GetValueOrDefault(), _clock.Now);
        reply.Begin(_clock.Now, batch.Count, bytes);
        die.Violations.Reply = reply;
        var violationsBefore = die.Violations.Total;
        foreach (ref readonly var step in batch.Steps)
        {
            var start = _clock.Now;
            var output = reply.Reserve(step.Count);
            var inTime = step.Kind == StepKind.Poll ? Poll(step, output, reply) : RunAndRecord(step, output, reply);
            reply.AddStep(step.Count, _clock.Now - start);
            if (die.PowerCutUnreported)
                (reply.Outcome, die.PowerCutUnreported) = (BatchOutcome.PowerCut, false);
            else if (die.Violations.Total != violationsBefore && die.Spec.Strict)
                reply.Outcome = BatchOutcome.Violation;
            else if (!inTime)
                reply.Outcome = BatchOutcome.TimedOut;
            else
                continue;
            break;
        }

        die.Violations.Reply = null;
    }

    /// <summary>Takes the chip back to a time that it has run ahead of, or else lets it catch up.</summary>
    public void MoveTo(long time)
    {
        if (die.Undo.Rewind(time))
            _gaps?.Forget();
        _clock.AdvanceTo(time);
    }

    /// <summary>Runs any step but a poll. Returns false if it timed out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool RunAndRecord(in Step step, Span<byte> output, BatchReply? reply) =>
        die.Trace.Script is { } script ? RunAndRecord(step, output, reply, script) : RunStep(step, output);

    private bool RunAndRecord(in Step step, Span<byte> output, BatchReply? reply, ScriptRecorder script)
    {
        var (start, reported) = (_clock.Now, reply?.Violations.Count ?? 0);
        var inTime = RunStep(step, output);
        script.Record(step, output, start, _clock.Now, inTime, reply?.Violations.Skip(reported) ?? []);
        return inTime;
    }

    private bool RunStep(in Step step, Span<byte> output)
    {
        _gaps?.Before(step.Kind);
        if (step.Kind <= StepKind.Transfer)
        {
            bus.Transfer(step, output);
            _gaps?.After(step);
            return true;
        }

        if (step.Kind == StepKind.SampleReady)
        {
            _clock.NotePoll(showsArray: false);
            output[0] = _clock.LookReady() ? (byte)1 : (byte)0;
            return true;
        }

        _clock.EndPolling();
        switch (step.Kind)
        {
            case StepKind.Wait:
                return Wait(_clock.Now + step.Nanoseconds);
            case StepKind.Delay:
                _clock.Advance(step.Nanoseconds);
                break;
            case StepKind.WriteProtect:
                SetWriteProtect(step.Value != 0);
                break;
            case StepKind.Power when step.Value == 0:
                die.PowerOff();
                break;
            case StepKind.Power when !die.Powered:
                (die.Powered, die.PowerCutUnreported, die.PoweredOnAt) = (true, false, _clock.Now);
                die.Stop("power-on", die.Part.Timings.PowerOn);
                bus.PowerUp();
                break;
        }

        return true;
    }

    private bool Wait(long deadline)
    {
        while (!_clock.LookReady())
        {
            if (_clock.Now >= deadline)
                return false;
            _clock.AdvanceTo(Math.Min(_clock.NextChange, deadline));
        }

        return true;
    }

    /// <summary>Reads status once for each change of state, since nothing would differ between them.</summary>
    private bool Poll(in Step poll, Span<byte> output, BatchReply reply)
    {
        var deadline = _clock.Now + poll.Nanoseconds;
        for (var pause = 0L; ;)
        {
            RunAndRecord(new(StepKind.Delay, Nanoseconds: pause), default, reply);
            if (die.PowerCutUnreported)
            {
                output[0] = 0xFF;
                return false;
            }

            var changeAt = _clock.NextChange;
            foreach (ref readonly var step in bus.StatusSteps)
            {
                if (_gaps?.Shortfall(step.Kind) is > 0 and var gap)
                    RunAndRecord(new(StepKind.Delay, Nanoseconds: gap), default, reply);
                RunAndRecord(step, output[..step.Count], reply);
            }

            if ((output[0] & poll.Mask) == poll.Value)
                return true;
            if (_clock.Now >= deadline || !die.Powered)
                return false;
            pause = Math.Max(0, Math.Min(changeAt, deadline) - _clock.Now);
        }
    }

    private void SetWriteProtect(bool protect)
    {
        if (protect == die.WriteProtected)
            return;
        die.WriteProtected = protect;
        _gaps?.NotePinChange();
        bus.OnWriteProtect();
    }
}
