using System.Net;
using FlashFarm.V1;
using Grpc.Core;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

/// <summary>Alice's jobs borrow the admin's chip, one after another.</summary>
[Collection(nameof(TenantFarm))]
public sealed class FencingTests(TenantFarm farm) : IAsyncLifetime
{
    private static readonly Dictionary<string, string> Pool = new() { ["pool"] = "fenced" };

    private readonly FarmClient _admin = farm.As(Admin);
    private readonly FarmClient _first = farm.As(Alice);
    private readonly FarmClient _second = farm.As(Alice);
    private readonly string _name = Sample.Name();

    public Task InitializeAsync() => _admin.CreateAsync(new("F59L1G81A") { Seed = 7, Labels = Pool }, _name);

    public async Task DisposeAsync()
    {
        await _admin.DeleteAsync(_name);
        foreach (var client in new[] { _admin, _first, _second })
            await client.DisposeAsync();
    }

    [Fact]
    public async Task Nothing_is_changed_under_a_lease_that_has_ended_even_with_the_holder_s_token()
    {
        using var folder = new TempFolder();
        var stale = await _first.LeaseExistingAsync(null, Pool);
        var blank = (await _first.SaveSnapshotAsync(_name, Sample.Name())).Name;
        await _first.SaveSnapshotAsync(_name, folder.PathOf("blank.chip"));
        await using var checkpoint = await stale.Lab.CheckpointAsync(CancellationToken.None);
        using var channel = Wire.Channel(farm.Url);
        var (api, headers) = (new FarmService.FarmServiceClient(channel), Wire.Headers(_name, Alice));
        headers.Add("flashfarm-lease", stale.LeaseId!);
        await api.ReleaseLeaseAsync(new() { Id = stale.LeaseId }, headers);
        var next = await _second.LeaseExistingAsync(null, Pool);
        await next.ProgramPageAsync(1, 0, Seeded.Bytes(2048));

        await Sample.RefusedAsync(FarmError.Conflict, () => _first.RestoreSnapshotAsync(_name, blank));
        await Sample.RefusedAsync(FarmError.Conflict, () => _first.RestoreSnapshotAsync(_name, folder.PathOf("blank.chip")));
        await Sample.RefusedAsync(FarmError.Conflict, () => stale.Lab.RestoreAsync(checkpoint, CancellationToken.None));
        await Sample.RefusedAsync(FarmError.Conflict, () => stale.Lab.CheckpointAsync(CancellationToken.None));
        await Sample.RefusedAsync(FarmError.Conflict, () => stale.Lab.PowerCycleAsync());
        await Wire.FailsAsync(
            StatusCode.FailedPrecondition, async () => await api.DeleteChipAsync(new() { Name = _name }, headers));
        Assert.Contains("changed hands", (await Wire.HttpAsync(
            HttpMethod.Post, $"{farm.HttpUrl}/v1/snapshots/{blank}/restore", $$"""{"chip":"{{_name}}"}""", null,
            ("Authorization", $"Bearer {Alice}"), ("flashfarm-lease", stale.LeaseId!))).Refused(HttpStatusCode.BadRequest));

        Assert.Equal(Seeded.Bytes(2048), await next.DataAsync(1, 0));
        await _second.RestoreSnapshotAsync(_name, blank);
        Assert.Equal(0, (await next.Lab.InspectPageAsync(1, 0)).Programs);
    }

    [Fact]
    public async Task An_import_that_is_left_open_ends_with_its_lease()
    {
        var borrowed = await _first.LeaseExistingAsync(null, Pool);
        using var channel = Wire.Channel(farm.Url);
        using var import = new ChipService.ChipServiceClient(channel).Import(Wire.Headers(_name, Alice));

        // More than the connections hold, so the instance has begun to read it.
        await import.RequestStream.WriteAsync(new() { UnknownLength = true });
        for (var piece = 0; piece < 4; piece++)
            await import.RequestStream.WriteAsync(new() { Data = Google.Protobuf.ByteString.CopyFrom(new byte[1 << 20]) });
        await borrowed.DisposeAsync();

        await Wire.FailsAsync(StatusCode.FailedPrecondition, () => import.ResponseAsync.WaitAsync(Eventually.Patience));
    }

    [Theory]
    [InlineData("""{"part":"F59L1G81A","seed":8}""")]
    [InlineData("""{"part":"F59L1G81A","seed":7,"bad-blocks":3}""")]
    [InlineData("""{"part":"F59L1G81A","seed":7,"wear":"90%","faults":"none"}""")]
    [InlineData("""{"part":"F59L1G81A","seed":7,"faults":"datasheet"}""")]
    public async Task A_borrower_cannot_give_a_chip_another_s_silicon_but_its_owner_can(string otherSpec)
    {
        await using var other = await _first.LeaseAsync(Sample.SpecOf(otherSpec));
        var foreign = (await _first.SaveSnapshotAsync(other.Name, Sample.Name())).Name;
        var before = await SpecAsync();
        await using (await _first.LeaseExistingAsync(null, Pool))
        {
            var own = (await _first.SaveSnapshotAsync(_name, Sample.Name())).Name;

            var refusal = await Sample.RefusedAsync(FarmError.Denied, () => _first.RestoreSnapshotAsync(_name, foreign));
            await _first.RestoreSnapshotAsync(_name, own);

            Assert.Contains($"from={foreign}", refusal.Message);
        }

        Assert.Equal(before, await SpecAsync());
        await _admin.RestoreSnapshotAsync(_name, foreign);
        Assert.NotEqual(before, await SpecAsync());
    }

    private async Task<string> SpecAsync() => FlashDevice.Core.SpecDocument.Text((await _admin.GetAsync(_name)).Spec);
}
