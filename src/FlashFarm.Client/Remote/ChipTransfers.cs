using FlashDevice.Core;
using FlashDevice.Files;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm;

/// <summary>Streams chips between files and a farm, a piece at a time. The farm never learns a path.</summary>
internal sealed class ChipTransfers(FarmConnection farm)
{
    /// <summary>Makes a snapshot of a file; a temporary one if <paramref name="name"/> is null.</summary>
    public async Task<Snapshot> UploadAsync(string path, string? name, IProgress<double>? progress, CancellationToken cancel)
    {
        using var activity = FarmConnection.Activities.StartActivity("Upload");
        using var file = ChipFileAccess.Read(path);
        IEnumerable<UploadRequest> Messages()
        {
            var spec = Documents.ToStruct(SpecDocument.Write(file.Spec));
            yield return new() { Spec = spec, Name = name ?? "", Temporary = name is null };
            long sent = 0;
            foreach (var piece in file.Records().InPieces())
            {
                yield return new() { Records = { piece.Select(RecordMessages.ToMessage) } };
                progress?.Report((double)(sent += piece.Bytes()) / file.Length);
            }

            yield return new() { Last = true };
        }

        using var call = farm.Farm.Upload(farm.Headers(), null, cancel);
        foreach (var message in Messages())
        {
            if (!await Streaming.TrySendAsync(() => call.RequestStream.WriteAsync(message, cancel)).ConfigureAwait(false))
                break;
        }

        await Streaming.TrySendAsync(call.RequestStream.CompleteAsync).ConfigureAwait(false);
        var response = await farm.TranslateAsync(call.ResponseAsync, cancel).ConfigureAwait(false);
        progress?.Report(1);
        return response.Snapshot;
    }

    public async Task<TemporarySnapshot> StageAsync(string path, IProgress<double>? progress, CancellationToken cancel) =>
        new(farm, (await UploadAsync(path, name: null, progress, cancel).ConfigureAwait(false)).Name);

    /// <summary>Writes a chip to a file, and describes that as a snapshot.</summary>
    public async Task<Snapshot> SaveAsync(string chip, string path, IProgress<double>? progress, CancellationToken cancel)
    {
        using var claim = ChipFileAccess.Claim(path);
        var saved = new Snapshot { Name = path, Chip = chip, CreateTime = Timestamp.FromDateTimeOffset(DateTimeOffset.UtcNow) };
        ChipFile.Writer? writer = null;
        try
        {
            await DownloadAsync(
                new() { Chip = chip },
                spec => (writer, saved.Part) = (new(path, spec), spec.Part!.Name),
                piece => writer!.Add(piece),
                progress,
                cancel).ConfigureAwait(false);
            writer!.Finish();
            saved.SizeBytes = writer.Bytes;
            return saved;
        }
        finally
        {
            writer?.Dispose();
        }
    }

    /// <summary>Brings one of the farm's snapshots into this process.</summary>
    public async Task<ChipSnapshot> FetchAsync(string snapshot, IProgress<double>? progress, CancellationToken cancel)
    {
        Chip? chip = null;
        var request = new DownloadRequest { Snapshot = snapshot };
        await DownloadAsync(request, spec => chip = new(spec), piece => piece.ForEach(chip!.Load), progress, cancel)
            .ConfigureAwait(false);
        return new(chip!);
    }

    private async Task DownloadAsync(
        DownloadRequest request,
        Action<ChipSpec> start,
        Action<List<StateRecord>> add,
        IProgress<double>? progress,
        CancellationToken cancel)
    {
        using var activity = FarmConnection.Activities.StartActivity("Download");
        using var call = farm.Farm.Download(request, farm.Headers(), null, cancel);
        if (!await farm.NextAsync(call, cancel).ConfigureAwait(false))
            throw new FarmException(FarmError.Unexpected, "The farm sent no chip. See its log.");
        var (size, received) = (Math.Max(1, call.ResponseStream.Current.SizeBytes), 0L);
        start(SpecDocument.Read(Documents.ToJson(call.ResponseStream.Current.Spec)));
        do
        {
            List<StateRecord> piece = [.. call.ResponseStream.Current.Records.Select(RecordMessages.ToRecord)];
            add(piece);
            progress?.Report(Math.Min(1, (double)(received += piece.Bytes()) / size));
        }
        while (await farm.NextAsync(call, cancel).ConfigureAwait(false));

        progress?.Report(1);
    }
}
