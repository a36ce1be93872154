using System.Runtime.CompilerServices;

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
                throw Refusal(i, step.Kind, problem, part);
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
            : throw TooLarge("moves", Math.Max(sent, read), "bytes one way", Batch.MaxBytes);
    }

    public static void CheckStepCount(int count)
    {
        if (count > Batch.MaxSteps)
            throw TooLarge("has", count, "steps", Batch.MaxSteps);
    }

    // Messages are built apart, since room for building one is cleared on every call, and a status poll is little else.
    private static InvalidInputException TooLarge(string verb, long amount, string unit, int limit) =>
        new($"The batch {verb} {amount} {unit} and the limit is {limit}; split it.");

    private static InvalidInputException Refusal(int index, StepKind kind, string problem, Part part) =>
        new($"Step {index} ({Spelling.NameOf(kind)}) {problem.Replace("PART", part.Name, StringComparison.Ordinal)}");

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static string? ProblemWith(in Step step, Part part) =>
        step.Kind switch
        {
            <= StepKind.Read when part.Bus == BusKind.Spi =>
                "is for the parallel bus, but the PART is an SPI part; send SPI frames.",
            >= StepKind.Spi and <= StepKind.Transfer when part.Bus != BusKind.Spi =>
                "is an SPI frame, but the PART is a parallel part; send command, address and data steps.",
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
