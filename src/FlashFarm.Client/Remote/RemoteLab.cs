using System.Runtime.CompilerServices;
using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;

namespace FlashFarm;

/// <summary>The lab controls of a chip on a farm. They go through the gateway, which knows where the chip is.</summary>
internal sealed class RemoteLab(ChipLocator locator, RemoteChip host) : ChipLab(host.Part)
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
        options ??= new();
        var writer = new ImageWriter(image, host.Part, options, progress);
        using var call = _chip.Export(new() { Layout = LayoutOf(options) }, locator.Headers(), null, cancellationToken);
        while (await locator.Farm.NextAsync(call, cancellationToken).ConfigureAwait(false))
        {
            var piece = call.ResponseStream.Current;
            await writer.WriteAsync(piece.Data.Memory, (long)piece.Length, cancellationToken).ConfigureAwait(false);
            foreach (var warning in piece.Warnings)
                options.OnWarning?.Invoke(warning);
        }
    }

    public override async Task<IAsyncEnumerable<TraceEvent>> TraceAsync(
        bool recordScript = false, CancellationToken cancellationToken = default)
    {
        var call = _chip.Trace(new() { RecordScript = recordScript }, locator.Headers(), null, cancellationToken);
        await locator.Farm.NextAsync(call, cancellationToken).ConfigureAwait(false);
        return FollowAsync(call, cancellationToken);
    }

    internal override Task NoteAsync(string text, CancellationToken cancellationToken) =>
        CallAsync(_chip.NoteAsync, new NoteRequest { Text = text }, cancellationToken);

    internal override async Task<Checkpoint> CheckpointAsync(CancellationToken cancellationToken) =>
        await TemporarySnapshot.SaveAsync(locator.Farm, locator.Name, locator.LeaseId, cancellationToken).ConfigureAwait(false);

    internal override async Task RestoreAsync(Checkpoint checkpoint, CancellationToken cancellationToken)
    {
        await host.LeaveBusAsync().ConfigureAwait(false);
        await ((TemporarySnapshot)checkpoint).RestoreAsync(locator.Name, locator.LeaseId, cancellationToken)
            .ConfigureAwait(false);
    }

    private protected override async Task<(int Blocks, IReadOnlyList<string> Warnings)> ImportAsync(
        ImageReader image, ImageOptions options, CancellationToken cancellationToken)
    {
        using var activity = FarmConnection.Activities.StartActivity("Import");
        var piece = new ImportRequest
        {
            Layout = LayoutOf(options),
            Length = (ulong)image.Length.GetValueOrDefault(),
            UnknownLength = image.Length is null,
        };

        // If the image cannot be read, the call is dropped and never completed, so the chip takes none of it.
        using var call = _chip.Import(locator.Headers(), null, cancellationToken);
        while (await Streaming.TrySendAsync(() => call.RequestStream.WriteAsync(piece, cancellationToken)).ConfigureAwait(false))
        {
            var bytes = await image.ReadAsync(cancellationToken).ConfigureAwait(false);
            piece = new() { Data = UnsafeByteOperations.UnsafeWrap(bytes) };
            if (bytes.IsEmpty)
            {
                await Streaming.TrySendAsync(call.RequestStream.CompleteAsync).ConfigureAwait(false);
                break;
            }
        }

        var response = await locator.Farm.TranslateAsync(call.ResponseAsync, cancellationToken).ConfigureAwait(false);
        return ((int)response.Blocks, response.Warnings);
    }

    /// <summary>A spare stream is joined and split here, so the chip sees one raw image.</summary>
    private static ImageLayout LayoutOf(ImageOptions options) => LabMessages.ToMessage(options with { Oob = options.IsRaw });

    private static uint Index(int value, string what) =>
        value >= 0 ? (uint)value : throw new InvalidInputException($"The {what} is {value}; it cannot be negative.");

    private Task<TResponse> CallAsync<TRequest, TResponse>(
        Func<TRequest, CallOptions, AsyncUnaryCall<TResponse>> method, TRequest request, CancellationToken cancel) =>
        locator.Farm.CallAsync(method, request, cancel, patience: Patience, headers: locator.Headers());

    /// <summary>Ends when the chip leaves its instance, after the last of its events.</summary>
    private async IAsyncEnumerable<TraceEvent> FollowAsync(
        AsyncServerStreamingCall<TraceResponse> call, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        using (call)
        {
            while (await locator.Farm.NextAsync(call, cancellationToken).ConfigureAwait(false))
            {
                foreach (var item in call.ResponseStream.Current.Events)
                    yield return LabMessages.ToEvent(item);
            }
        }
    }
}
