using System.Runtime.CompilerServices;
using FlashDevice.Core;
using FlashFarm.Orchestrator.Gateway;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Carries chips to and from clients' files, a piece at a time.</summary>
internal sealed class Transfers(
    OrchestratorOptions options, Store store, Registry registry, Snapshots snapshots, ChipRouter router)
{
    public async Task<SnapshotEntry> UploadAsync(
        Caller caller, IAsyncStreamReader<UploadRequest> requests, CancellationToken cancel)
    {
        var first = await requests.MoveNext(cancel) ? requests.Current : new();
        var spec = SpecDocument.Read(Limits.Document(first.Spec, "spec")) is { Seed: not null, Part: not null } given
            ? (given with { From = null }).Resolve(ChipClock.Realtime, drawnSeed: 0)
            : throw new InvalidInputException("The spec of an upload needs the chip's part and seed.");

        using var limit = new TimeLimit(Snapshots.LongestSave, options.Time, cancel);
        return await snapshots.AddAsync(caller, first.Name, first.Temporary, spec, chipName: "", async id =>
        {
            await using var writer = await store.Records(id).ClaimAsync(epoch: 0, spec, limit.Token);
            return await writer.RewriteAsync(CheckedPiecesAsync(spec, requests, limit.Token), newFillId: null, limit.Token);
        });
    }

    public async Task DownloadSnapshotAsync(
        string name, IServerStreamWriter<DownloadResponse> responses, CancellationToken cancel)
    {
        var snapshot = (await registry.ReadAsync()).WholeSnapshot(name);
        await responses.WriteAsync(new() { Spec = Views.StructOf(snapshot.Spec), SizeBytes = snapshot.Size }, cancel);
        await foreach (var piece in store.Records(snapshot.Id).ReadAsync(cancel))
            await responses.WriteAsync(new() { Records = { piece.Select(RecordMessages.ToMessage) } }, cancel);
    }

    public async Task DownloadChipAsync(string name, IServerStreamWriter<DownloadResponse> responses, CancellationToken cancel)
    {
        var (chip, device) = await router.FindAsync(name, cancel);
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(cancel, device.Gone);
        using var call = new InstanceService.InstanceServiceClient(device.Channel).ReadChip(
            new() { ChipId = chip.Id, Epoch = chip.Epoch, Slot = chip.Slot }, options.JoinSecret.Headers(), null, ending.Token);
        var spec = Views.StructOf(chip.Spec);
        await foreach (var piece in call.ResponseStream.ReadAllAsync(CancellationToken.None))
        {
            await responses.WriteAsync(new() { Spec = spec, SizeBytes = piece.SizeBytes, Records = { piece.Records } }, cancel);
            spec = null;
        }
    }

    /// <summary>
    /// Each piece is tried on a blank chip, so that what is stored will load, and the whole is never in memory.
    /// </summary>
    private static async IAsyncEnumerable<IReadOnlyList<StateRecord>> CheckedPiecesAsync(
        ChipSpec spec, IAsyncStreamReader<UploadRequest> requests, [EnumeratorCancellation] CancellationToken cancel)
    {
        var (seen, blank) = (new HashSet<RecordKey>(), new Chip(spec));
        do
        {
            List<StateRecord> piece = [.. requests.Current.Records.Select(RecordMessages.ToRecord)];
            try
            {
                piece.ForEach(blank.Fork().Load);
            }
            catch (InvalidDataException error)
            {
                throw new InvalidInputException($"The upload is refused. {error.Message}");
            }

            if (!piece.TrueForAll(record => seen.Add(record.Key)))
                throw new InvalidInputException("The upload is refused: it holds a record twice.");
            yield return piece;
            if (!requests.Current.Last)
                continue;

            // A snapshot with no records at all is taken for one that the store has lost.
            if (seen.Count == 0)
                yield return [.. blank.AllRecords()];
            yield break;
        }
        while (await requests.MoveNext(cancel));
        throw new InvalidInputException("The upload ended before its last piece, so nothing was stored. Send it again.");
    }
}
