using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>Serves <c>InstanceService</c>.</summary>
internal sealed class InstanceApi(DeviceOptions options, ChipSlot slot, Store store) : InstanceService.InstanceServiceBase
{
    public override Task<IdentifyResponse> Identify(IdentifyRequest request, ServerCallContext context) => slot.IsDraining
        ? throw Refusal.Unavailable("This instance is stopping. Ask the farm where its chip has gone.")
        : Task.FromResult(new IdentifyResponse { Id = options.Id });

    public override async Task<CopyChipResponse> CopyChip(CopyChipRequest request, ServerCallContext context)
    {
        options.JoinSecret.Require(context);
        if (slot.Chip is not { Bus.Assignment: var assignment } chip
            || (assignment.ChipId, assignment.Epoch) != (request.ChipId, request.Epoch))
        {
            throw Refusal.Unavailable("The chip moved to another instance before it could be copied. Try again.");
        }

        var cancel = context.CancellationToken;
        var copy = await chip.LookAsync(live => live.Fork(), cancel);
        var writer = await new RecordStore(store, request.SnapshotId).ClaimAsync(epoch: 0, cancel);
        return new() { SizeBytes = await writer.RewriteAsync(copy.AllRecords(), newFillId: null, cancel) };
    }
}
