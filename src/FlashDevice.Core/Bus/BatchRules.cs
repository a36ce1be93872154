namespace FlashDevice.Core;

/// <summary>Checks a batch whole before any step runs, so that a refused one changes nothing.</summary>
internal static class BatchRules
{
    // Leaves the 64-bit nanosecond clock room for one more batch.
    private const long LastTime = 250 * Durations.Year;

    /// <summary>Returns the number of bytes the batch reads.</summary>
    public static int Check(Batch batch, Part part, ChipClock clock, long now = 0)
    {
        var steps = batch.Steps;
        CheckStepCount(steps.Length);

        long sent = 0, read = 0;
        var delayLeft = clock == ChipClock.Realtime ? Batch.MaxWaitNs : LastTime - now;
        for (var i = 0; i < steps.Length; i++)
        {
            ref readonly var step = ref steps[i];
            if (ProblemWith(step, part) is { } problem)
                throw new InvalidInputException($"Step {i} ({Spelling.NameOf(step.Kind)}) {problem}");
            sent += step.Data.Length;
            read += step.Count;
            if (step.Kind == StepKind.Delay && (delayLeft -= step.Nanoseconds) < 0)
            {
                throw new InvalidInputException(clock == ChipClock.Realtime
                    ? "The batch delays for more than the limit of 60s; split it, or use the virtual clock."
                    : "The batch would take the chip's clock past its limit of 250y; use 'age' for shelf time.");
            }
        }

        return Math.Max(sent, read) <= Batch.MaxBytes
            ? (int)read
            : throw new InvalidInputException(
                $"The batch moves {Math.Max(sent, read)} bytes one way and the limit is {Batch.MaxBytes}; split it.");
    }

    public static void CheckStepCount(int count)
    {
        if (count > Batch.MaxSteps)
            throw new InvalidInputException($"The batch has {count} steps and the limit is {Batch.MaxSteps}; split it.");
    }

    private static string? ProblemWith(in Step step, Part part) =>
        step.Kind switch
        {
            <= StepKind.Read when part.Bus == BusKind.Spi =>
                $"is for the parallel bus, but the {part} is an SPI part; send SPI frames.",
            >= StepKind.Spi and <= StepKind.Transfer when part.Bus != BusKind.Spi =>
                $"is an SPI frame, but the {part} is a parallel part; send command, address and data steps.",
            StepKind.Address or StepKind.Write or StepKind.Spi or StepKind.Transfer when step.Data.IsEmpty =>
            "sends no bytes; give it at least one.",
            StepKind.Read when step.Count < 1 => "must read at least one byte.",
            StepKind.Spi when step.Count < 0 => "cannot read a negative number of bytes.",
            StepKind.Delay when step.Nanoseconds < 0 => "cannot be negative.",
            StepKind.Wait or StepKind.Poll when step.Nanoseconds is < 1 or > Batch.MaxWaitNs =>
                "needs a time-out from 1ns to 60s.",
            StepKind.Poll when (step.Value & ~step.Mask) != 0 => "waits for bits outside its mask, which could never match.",
            _ => null,
        };
}
