using System.Net;
using System.Runtime.CompilerServices;
using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;

namespace FlashDevice.Service;

/// <summary>
/// Makes this process fast before it takes a chip, by driving throwaway ones on a private server of the same code.
/// </summary>
internal static class WarmUp
{
    private static readonly byte[] Data = [.. Enumerable.Range(0, 2048).Select(index => (byte)index)];

    // A program, a read and an erase on each bus.
    private static readonly Dictionary<string, Batch[]> Work = new()
    {
        ["F59L2G81A"] =
        [
            new Batch().Command(0x80).Address(0, 0, 0, 0, 0).Write(Data).Command(0x10).Wait().Command(0x70).Read(1),
            new Batch().Command(0x00).Address(0, 0, 0, 0, 0).Command(0x30).Wait().Read(Data.Length),
            new Batch().Command(0x60).Address(0, 0, 0).Command(0xD0).Wait().Command(0x70).Read(1),
        ],
        ["DS35Q2GB"] =
        [
            new Batch().Spi([0x1F, 0xA0, 0]).Spi([0x06]).Spi([0x02, 0, 0, .. Data]).Spi([0x10, 0, 0, 0]).Wait(),
            new Batch().Spi([0x13, 0, 0, 0]).Wait().Spi([0x0F, 0xC0], 1).Spi([0x03, 0, 0, 0], Data.Length),
            new Batch().Spi([0x06]).Spi([0xD8, 0, 0, 0]).Wait().Spi([0x0F, 0xC0], 1),
        ],
    };

    /// <summary>Never fails: a process that could not warm up is only slow at first.</summary>
    public static async Task RunAsync(Settings settings, TimeSpan delay, CancellationToken cancel)
    {
        if (RuntimeFeature.IsDynamicCodeCompiled)
            await InTemporaryStoreAsync(settings, delay, cancel).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>The farm's own store must hold nothing of a throwaway chip, even if this process is killed.</summary>
    private static async Task InTemporaryStoreAsync(Settings settings, TimeSpan delay, CancellationToken cancel)
    {
        await Task.Delay(delay, cancel);
        var folder = Directory.CreateTempSubdirectory("flashfarm-");
        List<RecordWriter> writers = [];
        try
        {
            var (store, chips) = (new FolderStore(folder.FullName, sync: false), new Dictionary<string, HostedChip>());
            foreach (var part in Work.Keys)
            {
                var spec = new ChipSpec(part).Resolve(ChipClock.Realtime, drawnSeed: 0);
                var assignment = new Assignment { Name = part, ChipId = part, Spec = SpecDocument.Text(spec) };
                await store.Records(part).CreateAsync(spec);
                var status = new ChipStatus(part, new(new()), NullLogger.Instance);
                var (chip, writer) = await ChipLoader.LoadAsync(store, assignment, status, cancel);
                writers.Add(writer);
                chips[part] = new(chip, writer, assignment, status, hasNeighbours: false, cancel);
            }

            await RehearseAsync(settings, chips, cancel);
        }
        finally
        {
            foreach (var writer in writers)
                await writer.DisposeAsync();
            folder.Delete(recursive: true);
        }
    }

    private static async Task RehearseAsync(Settings settings, Dictionary<string, HostedChip> chips, CancellationToken cancel)
    {
        var secret = Secrets.Generate();
        TokenDigest token = new() { Name = "warm-up", Role = "admin", Sha256 = ByteString.CopyFrom(Secrets.Digest(secret)) };

        var builder = Server.CreateBuilder(settings.With(new() { ["LOG_LEVEL"] = "none" }), Batch.MaxBytes);
        builder.WebHost.ConfigureKestrel(
            kestrel => kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http2));
        var gate = new Gate(chips.GetValueOrDefault, chips.Count);
        gate.Accept([token]);
        builder.Services.AddSingleton(new ChipApi(gate, new(settings)));
        await using var app = builder.Build();
        app.Use(gate.InvokeAsync);
        app.Use(OversizedBatches.InvokeAsync);
        app.MapGrpcService<ChipApi>();
        await app.StartAsync(cancel);

        using var channel = Connections.ToInstance("").Channel(new(app.Urls.Single()));
        var streams = Work.Keys.ToDictionary(part => part, part => new ChipService.ChipServiceClient(channel).Drive(
            [new(CallHeaders.Chip, part), new(CallHeaders.Authorization, CallHeaders.BearerPrefix + secret)], null, cancel));
        try
        {
            await Rehearsal.RunAsync(() => Task.WhenAll(Work.Select(part => DriveAsync(streams[part.Key], part.Value))), cancel);
        }
        finally
        {
            foreach (var stream in streams.Values)
                stream.Dispose();
        }
    }

    private static async Task DriveAsync(AsyncDuplexStreamingCall<DriveRequest, DriveResponse> stream, Batch[] batches)
    {
        foreach (var batch in batches)
        {
            var request = new DriveRequest { ClientHolds = true, Recallable = true };
            BatchMessages.AddSteps(request.Steps, batch);
            await stream.RequestStream.WriteAsync(request);
            await stream.ResponseStream.MoveNext();
        }
    }
}
