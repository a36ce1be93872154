using Grpc.Core;

namespace FlashFarm.Orchestrator.Api;

/// <summary>A caller who wants something done to a chip, and the lease that it named, if any.</summary>
internal sealed record Claimant(Caller Caller, string LeaseId)
{
    public static Claimant Of(Caller caller, ServerCallContext context) =>
        new(caller, context.GetHttpContext().Request.Headers[CallHeaders.Lease].ToString());

    /// <summary>Refuses all but the chip's holder and admins, and them too under a lease that has ended.</summary>
    public void MustHold(ChipEntry chip)
    {
        if (LeaseId is not "" && LeaseId != chip.Lease?.Id)
            throw Refusal.LeaseChanged(chip.Name);
        Caller.MustHold(chip.Holder, $"Chip {chip.Name}");
    }
}
