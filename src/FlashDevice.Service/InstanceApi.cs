using FlashDevice.Files;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>Serves <c>InstanceService</c>.</summary>
internal sealed class InstanceApi(DeviceOptions options, Instances instances, Store store) : InstanceService.InstanceServiceBase
{
    public override Task<IdentifyResponse> Identify(IdentifyRequest request, ServerCallContext context) => instances.IsDraining
        ? throw Refusal.Unavailable("This instance is stopping. Ask the farm where its chip has gone.")
        : Task.FromResult(new IdentifyResponse { Id = options.Id });

    public override async Task<CopyChipResponse> CopyChip(CopyChipRequest request, ServerCallContext context)
    {
        var (copy, cancel) = (await ForkAsync(request.Slot, request.ChipId, request.Epoch, context), context.CancellationToken);
        await using var writer = await store.Records(request.SnapshotId).ClaimAsync(epoch: 0, copy.Spec, cancel);
        return new() { SizeBytes = await writer.RewriteAsync(copy.AllRecords(), newFillId: null, cancel) };
    }

    public override async Task ReadChip(
        ReadChipRequest request, IServerStreamWriter<ReadChipResponse> responseStream, ServerCallContext context)
    {
        var (copy, cancel) = (await ForkAsync(request.Slot, request.ChipId, request.Epoch, context), context.CancellationToken);
        await responseStream.WriteAsync(new() { SizeBytes = copy.Lab.ProgrammedBytes() }, cancel);
        foreach (var piece in copy.AllRecords().InPieces())
            await responseStream.WriteAsync(new() { Records = { piece.Select(RecordMessages.ToMessage) } }, cancel);
    }

    private Task<Chip> ForkAsync(int slot, string chipId, long epoch, ServerCallContext context)
    {
        options.JoinSecret.Require(context);
        return instances.Expect(slot, chipId, epoch).LookAsync(live => live.Fork(), context.CancellationToken);
    }
}
