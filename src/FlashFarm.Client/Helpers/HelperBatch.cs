using FlashDevice.Core;

namespace FlashFarm;

/// <summary>How the helpers start, run and judge their batches.</summary>
internal static class HelperBatch
{
    /// <summary>A batch that first waits for whatever the chip is doing, such as powering on.</summary>
    public static Batch Begin(this NandChip chip) => chip.RentBatch().Wait();

    /// <summary>Runs a batch from <see cref="Begin"/> about a row, and throws unless every step ran on a powered chip.</summary>
    public static async ValueTask<BatchReply> CompleteAsync(
        this NandChip chip, Batch batch, int row, CancellationToken cancellationToken)
    {
        var keepsGaps = chip.Spec.BusTiming == BusTimingMode.Checked && chip.Part.Bus == BusKind.Parallel;
        var reply = await chip.ExecuteAsync(keepsGaps ? WithGaps(batch, chip.Part) : batch, cancellationToken)
            .ConfigureAwait(false);
        chip.Recycle(batch);
        if (reply.Outcome == BatchOutcome.Completed && reply.Violations.Count + reply.Warnings.Count == 0)
            return reply;
        if (reply.Outcome == BatchOutcome.PowerCut
            || reply.Violations.Concat(reply.Warnings).Any(broken => broken.Name == Spelling.NameOf(ViolationKind.PoweredOff)))
        {
            throw new PowerLostException(reply.Outcome == BatchOutcome.PowerCut
                ? "The chip's power was cut. If it is still off, turn it on with a PowerOn step or Lab.PowerCycleAsync."
                : "The chip's power is off. Turn it on with a PowerOn step or Lab.PowerCycleAsync.");
        }

        return reply.Outcome switch
        {
            BatchOutcome.TimedOut => throw Failure(chip.Part, row, reply, "The chip stayed busy for 1 s; reset it."),
            BatchOutcome.Violation => throw Failure(chip.Part, row, reply, "The chip is strict, and stopped at a violation."),
            _ => reply,
        };
    }

    /// <summary>Turns a Winbond part's continuous read off, since it reaches no column and no spare byte.</summary>
    public static async ValueTask UseBufferReadsAsync(this NandChip chip, int row, CancellationToken cancellationToken)
    {
        if (chip.Part.Spi is not { BufferBit: { } bit } family)
            return;

        var look = chip.Begin().Frame(family, SpiAction.GetRegister, bit.Address, read: 1);
        var register = (await chip.CompleteAsync(look, row, cancellationToken).ConfigureAwait(false)).Data.Span[0];
        if (bit.ValueIn(register) == 0)
            await chip.CompleteAsync(chip.Begin().SetBit(family, bit, register), row, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Whether a parallel part has its on-die ECC on, which bars its cache and two-plane commands.</summary>
    public static async ValueTask<bool> IsCorrectingAsync(this NandChip chip, int row, CancellationToken cancellationToken)
    {
        if (chip.Part.Bus != BusKind.Parallel || !chip.Part.Has(PartFeatures.OnDieEcc))
            return false;
        var look = chip.Begin().Command(0xEE).Address(FeatureSettings.ArrayMode).Wait().Read(4);
        var mode = (await chip.CompleteAsync(look, row, cancellationToken).ConfigureAwait(false)).Data.Span[0];
        return (mode & FeatureSettings.EccBit) != 0;
    }

    /// <summary>Throws if the status byte after a program or erase shows that it did not happen.</summary>
    public static void CheckStatus(Part part, FlashOperation operation, int row, byte status, BatchReply reply)
    {
        if (part.Bus == BusKind.Parallel && (status & 0x80) == 0)
        {
            var otherwise = part.Has(PartFeatures.Otp | PartFeatures.ProtectPin) ? " If it is high, the place is locked." : "";
            throw Failure(
                part, row, reply, $"The {Spelling.NameOf(operation)} was ignored because WP# is low; drive it high.{otherwise}");
        }

        if (ShowsFailure(part, operation, status))
            throw Failed(part, operation, row, status, reply);
    }

    public static bool ShowsFailure(Part part, FlashOperation operation, byte status) =>
        part.Spi?[operation == FlashOperation.Erase ? FieldRole.EraseFailed : FieldRole.ProgramFailed] is { } bit
            ? bit.ValueIn(status) != 0
            : (status & 0x01) != 0;

    public static FlashException Failed(Part part, FlashOperation operation, int row, byte status, BatchReply reply) =>
        Failure(
            part,
            row,
            reply,
            $"The {Spelling.NameOf(operation)} failed (status {status:X2}h): "
                + $"the block is bad{(part.Bus == BusKind.Spi ? " or locked" : "")}, so use another.");

    /// <summary>The batch with the delays that a NAND controller would keep, before and after it too.</summary>
    public static Batch WithGaps(Batch batch, Part part)
    {
        var padded = new Batch();
        StepKind? previous = null;
        void Pause(StepKind? next)
        {
            if (BusGaps.Between(previous, next, part.Timings) is > 0 and var gap)
                padded.DelayNs(gap);
            previous = next;
        }

        foreach (ref readonly var step in batch.Steps)
        {
            Pause(step.Kind);
            padded.Add(step);
        }

        Pause(null);
        return padded;
    }

    private static FlashException Failure(Part part, int row, BatchReply reply, string problem) =>
        new($"Block {part.BlockOf(row)}, page {part.PageOf(row)}: {problem}", part.BlockOf(row), part.PageOf(row), reply);
}
