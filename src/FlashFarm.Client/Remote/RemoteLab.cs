using System.Runtime.CompilerServices;
using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;

namespace FlashFarm;

/// <summary>The lab controls of a chip on a farm. They go through the gateway, which knows where the chip is.</summary>
internal sealed class RemoteLab(ChipLocator locator) : ChipLab
{
    // Another client's import of a whole chip may come first.
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(5);

    private readonly ChipService.ChipServiceClient _chip = locator.Client();

    public override Task InjectAsync(FaultRule rule, CancellationToken cancellationToken = default) =>
        CallAsync(_chip.InjectAsync, new InjectRequest { Rule = Documents.ToStruct(ProfileDocument.WriteRule(rule)) },
            cancellationToken);

    public override Task FlipAsync(
        int block, int page, int column, byte mask, CancellationToken cancellationToken = default)
    {
        var request = new FlipRequest
        {
            Block = Index(block, "block"),
            Page = Index(page, "page"),
            Column = Index(column, "column"),
            Mask = mask,
        };
        return CallAsync(_chip.FlipAsync, request, cancellationToken);
    }

    public override Task FailAsync(FlashOperation operation, int block, CancellationToken cancellationToken = default) =>
        CallAsync(_chip.FailAsync, new FailRequest { Operation = Spelling.NameOf(operation), Block = Index(block, "block") },
            cancellationToken);

    // A negative time wraps round to one that the chip refuses.
    public override Task AgeAsync(
        TimeSpan time,
        double celsius = LabControls.RoomCelsius,
        CancellationToken cancellationToken = default) =>
        CallAsync(
            _chip.AgeAsync, new AgeRequest { DurationNs = (ulong)Durations.Of(time), Celsius = celsius }, cancellationToken);

    public override Task PowerCycleAsync(CancellationToken cancellationToken = default) =>
        CallAsync(_chip.PowerCycleAsync, new PowerCycleRequest(), cancellationToken);

    public override async Task<ChipReport> InspectAsync(CancellationToken cancellationToken = default) =>
        LabMessages.ToReport(await CallAsync(_chip.InspectAsync, new InspectRequest(), cancellationToken).ConfigureAwait(false));

    public override async Task<PageReport> InspectPageAsync(int block, int page, CancellationToken cancellationToken = default)
    {
        var request = new InspectPageRequest { Block = Index(block, "block"), Page = Index(page, "page") };
        return LabMessages.ToReport(await CallAsync(_chip.InspectPageAsync, request, cancellationToken).ConfigureAwait(false));
    }

    public override async Task<IReadOnlyList<FiredFault>> ListFaultsAsync(CancellationToken cancellationToken = default) =>
        [.. (await CallAsync(_chip.ListFaultsAsync, new ListFaultsRequest(), cancellationToken).ConfigureAwait(false))
            .Faults.Select(LabMessages.ToFault)];

    public override async Task ExportAsync(
        Stream image,
        ImageOptions? options = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default)
    {
        using var activity = FarmConnection.Activities.StartActivity("Export");
        using var call = _chip.Export(
            new() { Layout = LabMessages.ToMessage(options ?? new()) }, locator.Headers(), null, cancellationToken);
        long done = 0;
        while (await TranslateAsync(call.ResponseStream.MoveNext(cancellationToken), cancellationToken).ConfigureAwait(false))
        {
            var piece = call.ResponseStream.Current;
            await image.WriteAsync(piece.Data.Memory, cancellationToken).ConfigureAwait(false);
            progress?.Report((double)(done += piece.Data.Length) / piece.Length);
        }
    }

    public override async Task<IAsyncEnumerable<TraceEvent>> TraceAsync(
        bool recordScript = false, CancellationToken cancellationToken = default)
    {
        var call = _chip.Trace(new() { RecordScript = recordScript }, locator.Headers(), null, cancellationToken);
        await TranslateAsync(call.ResponseStream.MoveNext(cancellationToken), cancellationToken).ConfigureAwait(false);
        return FollowAsync(call, cancellationToken);
    }

    private protected override async Task<int> ImportAsync(
        Stream image, long length, ImageOptions options, IProgress<double>? progress, CancellationToken cancellationToken)
    {
        using var activity = FarmConnection.Activities.StartActivity("Import");
        var piece = new ImportRequest { Layout = LabMessages.ToMessage(options), Length = (ulong)length };
        using var call = _chip.Import(locator.Headers(), null, cancellationToken);
        var buffer = new byte[LabMessages.ImageChunkBytes];
        long done = 0;
        while (await TrySendAsync(() => call.RequestStream.WriteAsync(piece, cancellationToken)).ConfigureAwait(false))
        {
            var count = await image.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);
            if (count == 0)
            {
                await TrySendAsync(call.RequestStream.CompleteAsync).ConfigureAwait(false);
                break;
            }

            piece = new() { Data = UnsafeByteOperations.UnsafeWrap(buffer.AsMemory(0, count)) };
            progress?.Report((double)(done += count) / length);
        }

        return (int)(await TranslateAsync(call.ResponseAsync, cancellationToken).ConfigureAwait(false)).Blocks;
    }

    private static uint Index(int value, string what) =>
        value >= 0 ? (uint)value : throw new InvalidInputException($"The {what} is {value}; it cannot be negative.");

    /// <summary>False if the call has ended. Its response then says why.</summary>
    private static async Task<bool> TrySendAsync(Func<Task> send)
    {
        try
        {
            await send().ConfigureAwait(false);
            return true;
        }
        catch (Exception error) when (error is RpcException or InvalidOperationException or IOException)
        {
            return false;
        }
    }

    private Task<TResponse> CallAsync<TRequest, TResponse>(
        Func<TRequest, CallOptions, AsyncUnaryCall<TResponse>> method, TRequest request, CancellationToken cancel) =>
        locator.Farm.CallAsync(method, request, cancel, patience: Patience, headers: locator.Headers());

    private async Task<T> TranslateAsync<T>(Task<T> pending, CancellationToken cancel)
    {
        try
        {
            return await pending.ConfigureAwait(false);
        }
        catch (RpcException error)
        {
            throw locator.Farm.Translate(error, cancel);
        }
    }

    /// <summary>Ends when the chip leaves its instance, after the last of its events.</summary>
    private async IAsyncEnumerable<TraceEvent> FollowAsync(
        AsyncServerStreamingCall<TraceResponse> call, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        using (call)
        {
            while (await TranslateAsync(call.ResponseStream.MoveNext(cancellationToken), cancellationToken).ConfigureAwait(false))
            {
                foreach (var item in call.ResponseStream.Current.Events)
                    yield return LabMessages.ToEvent(item);
            }
        }
    }
}
