using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>Serves <c>ChipService</c>.</summary>
[BindServiceMethod(typeof(ChipApi), nameof(BindService))]
internal sealed class ChipApi(Gate gate, DeviceOptions options) : ChipService.ChipServiceBase
{
    public static void BindService(ServiceBinderBase binder, ChipService.ChipServiceBase service) =>
        ChipService.BindService(new CheckedBinder(binder, ChipService.Descriptor), service);

    public override Task Drive(
        IAsyncStreamReader<DriveRequest> requestStream,
        IServerStreamWriter<DriveResponse> responseStream,
        ServerCallContext context) => OnTheBusAsync(context, new DriveCall(requestStream, responseStream).RunAsync);

    public override async Task<ExecuteResponse> Execute(ExecuteRequest request, ServerCallContext context)
    {
        var reply = new BatchReply();
        await OnTheBusAsync(context, async (chip, over) =>
            await chip.ExecuteAsync(BatchMessages.ToBatch(request.Steps), reply, over));
        return new() { Result = BatchMessages.ToMessage(reply) };
    }

    public override Task<InjectResponse> Inject(InjectRequest request, ServerCallContext context) =>
        ChangeAsync<InjectResponse>(context, chip => chip.Lab.Inject(ProfileDocument.ReadRule(Documents.ToJson(request.Rule))));

    public override Task<FlipResponse> Flip(FlipRequest request, ServerCallContext context) =>
        ChangeAsync<FlipResponse>(context, chip =>
        {
            InvalidInputException.ThrowIfOutside(request.Mask, 0, byte.MaxValue, "The mask");
            chip.Lab.Flip(Index(request.Block), Index(request.Page), Index(request.Column), (byte)request.Mask);
        });

    public override Task<FailResponse> Fail(FailRequest request, ServerCallContext context) => ChangeAsync<FailResponse>(
        context, chip => chip.Lab.Fail(LabMessages.ToEnum<FlashOperation>(request.Operation, "operation"), Index(request.Block)));

    public override Task<AgeResponse> Age(AgeRequest request, ServerCallContext context) => ChangeAsync<AgeResponse>(
        context, chip => chip.Lab.Age(
            long.CreateSaturating(request.DurationNs), request.HasCelsius ? request.Celsius : LabControls.RoomCelsius));

    public override async Task<PowerCycleResponse> PowerCycle(PowerCycleRequest request, ServerCallContext context)
    {
        var admitted = gate.ToChange(context);
        await admitted.Chip.PowerCycleAsync(admitted, context.CancellationToken);
        return new();
    }

    public override Task<NoteResponse> Note(NoteRequest request, ServerCallContext context) =>
        ChangeAsync<NoteResponse>(context, chip => chip.Lab.Note(request.Text));

    public override async Task<InspectResponse> Inspect(InspectRequest request, ServerCallContext context) =>
        LabMessages.ToMessage(await LookAsync(context, chip => chip.Lab.Inspect()));

    public override async Task<InspectPageResponse> InspectPage(InspectPageRequest request, ServerCallContext context) =>
        LabMessages.ToMessage(await LookAsync(context, chip => chip.Lab.InspectPage(Index(request.Block), Index(request.Page))));

    public override async Task<ListFaultsResponse> ListFaults(ListFaultsRequest request, ServerCallContext context) =>
        new() { Faults = { (await LookAsync(context, chip => chip.Lab.ListFaults())).Select(LabMessages.ToMessage) } };

    public override async Task<ImportResponse> Import(IAsyncStreamReader<ImportRequest> requestStream, ServerCallContext context)
    {
        var (admitted, response) = (gate.ToChange(context), new ImportResponse());
        await TransferAsync(admitted.Chip, context, admitted.Chip.Custody.LeaseOver(admitted), async (host, cancel) =>
        {
            var first = await requestStream.MoveNext(cancel) ? requestStream.Current : new();
            long? length = first.UnknownLength ? null : long.CreateSaturating(first.Length);
            using var shelf = await host.LookAsync(chip => FileShelf.For(chip, options.Folder ?? Path.GetTempPath()), cancel);
            var layout = LabMessages.ToOptions(first.Layout);
            var import = await host.LookAsync(chip => new ImageImport(chip, layout, length, shelf), cancel);
            import.Write(first.Data.Span);
            while (await requestStream.MoveNext(cancel))
            {
                MemoryGuard.Check();
                import.Write(requestStream.Current.Data.Span);
            }

            import.Finish();
            response.Blocks = (uint)await host.ImportAsync(admitted, import, cancel);
            response.Warnings.Add(import.Warnings);
        });
        return response;
    }

    public override Task Export(
        ExportRequest request, IServerStreamWriter<ExportResponse> responseStream, ServerCallContext context) =>
        TransferAsync(gate.ToLook(context).Chip, context, leaseOver: default, async (host, cancel) =>
        {
            var export = await host.LookAsync(chip => new ImageExport(chip, LabMessages.ToOptions(request.Layout)), cancel);
            var buffer = new byte[LabMessages.ImageChunkBytes];
            while (export.Read(buffer) is > 0 and var count)
            {
                var data = UnsafeByteOperations.UnsafeWrap(buffer.AsMemory(0, count));
                var piece = new ExportResponse { Length = (ulong)export.Length, Data = data, Warnings = { export.Warnings() } };
                await responseStream.WriteAsync(piece, CancellationToken.None).WaitAsync(cancel);
            }
        });

    public override async Task Trace(
        TraceRequest request, IServerStreamWriter<TraceResponse> responseStream, ServerCallContext context)
    {
        var (host, caller, _) = gate.ToLook(context);
        var watch = await host.WatchAsync(caller.Name, request.RecordScript, context.CancellationToken);
        try
        {
            await responseStream.WriteAsync(new TraceResponse(), CancellationToken.None);
            while (!watch.IsDisplaced)
            {
                // What happened before the chip left is still sent.
                var ended = host.Power.IsCancellationRequested;
                var response = new TraceResponse { Events = { host.Drain(watch).Select(LabMessages.ToMessage) } };
                if (response.Events.Count > 0)
                    await responseStream.WriteAsync(response, CancellationToken.None);
                else if (ended)
                    return;
                else
                    await Task.Delay(TraceCursor.PollInterval, context.CancellationToken);
            }

            throw Refusal.Precondition(
                $"The holder of chip {host.Name} has begun to record it, and a chip has one recorder. Watch without recording.");
        }
        finally
        {
            host.Release(watch);
        }
    }

    private static int Index(uint value) => int.CreateSaturating(value);

    private Task<T> LookAsync<T>(ServerCallContext context, Func<Chip, T> look) =>
        gate.ToLook(context).Chip.LookAsync(look, context.CancellationToken);

    private async Task<TResponse> ChangeAsync<TResponse>(ServerCallContext context, Action<Chip> change)
        where TResponse : new()
    {
        var admitted = gate.ToChange(context);
        await admitted.Chip.ChangeAsync(admitted, change, context.CancellationToken);
        return new();
    }

    private async Task OnTheBusAsync(ServerCallContext context, Func<HostedChip, CancellationToken, Task> drive)
    {
        var admitted = gate.ToChange(context);
        var chip = admitted.Chip;
        using var turn = await chip.Custody.TakeAsync(admitted, chip.Power, context.CancellationToken);
        chip.ReportSoon();
        try
        {
            await drive(chip, turn.Over);
        }
        catch (RpcException error) when (OversizedBatches.IsCause(error.Status.Detail))
        {
            throw new InvalidInputException(OversizedBatches.Message);
        }
        catch (OperationCanceledException) when (!context.CancellationToken.IsCancellationRequested)
        {
            throw turn.Revoked ? chip.Custody.LeaseChanged() : chip.PowerLost();
        }
        finally
        {
            chip.ReportSoon();
        }
    }

    /// <summary>Runs a long call that ends with the chip, or with the lease that it needs.</summary>
    [System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1068", Justification = "The lease is not the call's token.")]
    private static async Task TransferAsync(
        HostedChip chip, ServerCallContext context, CancellationToken leaseOver,
        Func<HostedChip, CancellationToken, Task> transfer)
    {
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(chip.Power, leaseOver, context.CancellationToken);
        try
        {
            await transfer(chip, ending.Token);
        }
        catch (OperationCanceledException) when (!context.CancellationToken.IsCancellationRequested)
        {
            throw chip.Power.IsCancellationRequested || !leaseOver.IsCancellationRequested
                ? chip.PowerLost()
                : chip.Custody.LeaseChanged();
        }
    }
}
