using System.Collections.Concurrent;
using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm;

/// <summary>
/// A farm. It is safe to use from many threads. Bad input throws <see cref="InvalidInputException"/>; a farm that
/// cannot be reached, or refuses, throws <see cref="FarmException"/>.
/// </summary>
public sealed class FarmClient : IAsyncDisposable
{
    // Loading or copying a full chip comes on top of any time in the queue.
    internal static readonly TimeSpan CopyPatience = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan QueuePatience = TimeSpan.FromHours(1) + CopyPatience;

    private readonly FarmConnection _farm;
    private readonly DirectPath _direct;
    private readonly ConcurrentDictionary<RemoteChip, long> _open = [];
    private long _opened;

    private FarmClient(FarmConnection connection) => (_farm, _direct) = (connection, new(connection));

    internal ChipTransfers Transfers => new(_farm);

    private FarmService.FarmServiceClient Api => _farm.Farm;

    /// <summary>
    /// The farm that <c>FLASHFARM_URL</c>, <c>FLASHFARM_TOKEN</c> and <c>FLASHFARM_CA_CERT</c> name, or else the local one.
    /// </summary>
    public static FarmClient FromEnvironment() => FromEnvironment(url: null, caFile: null, queueTimeout: null);

    /// <summary>
    /// A client for the farm at a gRPC address, such as <c>http://localhost:7400</c>. It connects at the first call.
    /// </summary>
    public static FarmClient Connect(string url, FarmOptions? options = null) => new(new FarmConnection(url, options ?? new()));

    /// <summary>Leases a fresh chip. It is deleted when disposed of, or soon after this process dies.</summary>
    public Task<RemoteChip> LeaseAsync(ChipSpec spec, CancellationToken cancellationToken = default) =>
        WithSpecAsync(spec, sent => AcquireAsync(new() { Spec = sent }, cancellationToken), cancellationToken);

    /// <summary>Leases a chip that you or an admin created, waiting until one is free. It keeps what you write to it.</summary>
    /// <param name="part">The name of its part; any if null.</param>
    /// <param name="labels">Labels that it must have.</param>
    /// <param name="cancellationToken">Leaves the queue.</param>
    public Task<RemoteChip> LeaseExistingAsync(
        string? part,
        IReadOnlyDictionary<string, string>? labels = null,
        CancellationToken cancellationToken = default) =>
        AcquireAsync(
            new()
            {
                Existing = new() { Part = part ?? "", Labels = { labels?.ToDictionary() ?? [] } },
            },
            cancellationToken);

    /// <summary>Creates a chip that stays until it is deleted. Without a name, the farm makes one up.</summary>
    public async Task<ChipInfo> CreateAsync(ChipSpec spec, string? name = null, CancellationToken cancellationToken = default)
    {
        var request = new CreateChipRequest
        {
            Name = name is null ? "" : Names.Check(name, "chip"),
            RequestId = Ids.New(),
            Wait = _farm.Options.QueueTimeout.ToDuration(),
        };

        // The farm never serves one request id twice, so it is safe to repeat.
        var creating = WithSpecAsync(
            spec,
            sent =>
            {
                request.Spec = sent;
                return _farm.CallAsync(Api.CreateChipAsync, request, cancellationToken, repeatable: true, QueuePatience);
            },
            cancellationToken);
        return new((await creating.ConfigureAwait(false)).Chip);
    }

    /// <summary>Opens a chip by name. It takes the bus only at its first batch, so its lab works beside another driver.</summary>
    public async Task<RemoteChip> OpenAsync(string name, CancellationToken cancellationToken = default) =>
        Track(await ChipLocator.GetAsync(_farm, name, cancellationToken).ConfigureAwait(false), leased: false);

    /// <summary>Describes a chip.</summary>
    public async Task<ChipInfo> GetAsync(string name, CancellationToken cancellationToken = default) =>
        new(await ChipLocator.GetAsync(_farm, name, cancellationToken).ConfigureAwait(false));

    /// <summary>Describes every chip, in name order.</summary>
    public async Task<IReadOnlyList<ChipInfo>> ListAsync(CancellationToken cancellationToken = default)
    {
        // The farm ends a page at its size in bytes.
        var (request, chips) = (new ListChipsRequest { WithSpecs = true, PageSize = int.MaxValue }, new List<ChipInfo>());
        do
        {
            var page = await _farm.CallAsync(Api.ListChipsAsync, request, cancellationToken).ConfigureAwait(false);
            chips.AddRange(page.Chips.Select(chip => new ChipInfo(chip)));
            request.PageToken = page.NextPageToken;
        }
        while (request.PageToken is not "");
        return chips;
    }

    /// <summary>Deletes a chip and its data.</summary>
    public Task DeleteAsync(string name, CancellationToken cancellationToken = default) =>
        _farm.CallAsync(Api.DeleteChipAsync, new DeleteChipRequest { Name = name }, cancellationToken);

    /// <summary>Counts instances, chips and waiting requests.</summary>
    public async Task<FarmStatus> GetStatusAsync(CancellationToken cancellationToken = default) =>
        new(await _farm.CallAsync(Api.GetStatusAsync, new GetStatusRequest(), cancellationToken).ConfigureAwait(false));

    /// <summary>Stores a profile under its name, or replaces one of yours. Chips keep the profile they were made with.</summary>
    public Task AddProfileAsync(FaultProfile profile, CancellationToken cancellationToken = default)
    {
        var request = new AddProfileRequest { Definition = Documents.ToStruct(ProfileDocument.Write(profile)) };
        return _farm.CallAsync(Api.AddProfileAsync, request, cancellationToken);
    }

    /// <summary>A built-in or stored profile.</summary>
    public async Task<FaultProfile> GetProfileAsync(string name, CancellationToken cancellationToken = default)
    {
        var request = new GetProfileRequest { Name = name };
        return ProfileOf((await _farm.CallAsync(Api.GetProfileAsync, request, cancellationToken).ConfigureAwait(false)).Profile);
    }

    /// <summary>The built-in profiles, then the stored ones in name order.</summary>
    public async Task<IReadOnlyList<FaultProfile>> ListProfilesAsync(CancellationToken cancellationToken = default)
    {
        var listed = await _farm
            .CallAsync(Api.ListProfilesAsync, new ListProfilesRequest(), cancellationToken)
            .ConfigureAwait(false);
        return [.. listed.Profiles.Select(ProfileOf)];
    }

    /// <summary>Deletes a stored profile.</summary>
    public Task DeleteProfileAsync(string name, CancellationToken cancellationToken = default) =>
        _farm.CallAsync(Api.DeleteProfileAsync, new DeleteProfileRequest { Name = name }, cancellationToken);

    /// <summary>
    /// Saves a chip's spec and all that would survive a power cut: on the farm under a new name, or, if
    /// <paramref name="snapshot"/> holds a slash, in a chip file on this machine.
    /// </summary>
    public Task<SnapshotInfo> SaveSnapshotAsync(string chip, string snapshot, CancellationToken cancellationToken = default) =>
        SaveSnapshotAsync(chip, snapshot, progress: null, cancellationToken);

    /// <summary>The same, telling <paramref name="progress"/> the share of a file that is written, from 0 to 1.</summary>
    public async Task<SnapshotInfo> SaveSnapshotAsync(
        string chip, string snapshot, IProgress<double>? progress, CancellationToken cancellationToken)
    {
        if (ChipFileAccess.IsPath(snapshot))
            return new(await Transfers.SaveAsync(chip, snapshot, progress, cancellationToken).ConfigureAwait(false));
        var request = new SaveSnapshotRequest { Chip = chip, Name = snapshot };
        var saving = _farm.CallAsync(Api.SaveSnapshotAsync, request, cancellationToken, patience: CopyPatience);
        return new((await saving.ConfigureAwait(false)).Snapshot);
    }

    /// <summary>
    /// Replaces a chip's contents with a snapshot of the same part: one on the farm, or, if <paramref name="snapshot"/> holds
    /// a slash, a chip file on this machine. Whoever drives the chip gets a <see cref="PowerLostException"/>. If this client
    /// has the chip open under a lease that has ended, the restore is refused.
    /// </summary>
    public Task RestoreSnapshotAsync(string chip, string snapshot, CancellationToken cancellationToken = default) =>
        RestoreSnapshotAsync(chip, snapshot, progress: null, cancellationToken);

    /// <summary>The same, telling <paramref name="progress"/> the share of a file that is sent, from 0 to 1.</summary>
    public async Task RestoreSnapshotAsync(
        string chip, string snapshot, IProgress<double>? progress, CancellationToken cancellationToken)
    {
        var leaseId = LatestLeaseOn(chip);
        if (!ChipFileAccess.IsPath(snapshot))
        {
            var (request, headers) = (new RestoreSnapshotRequest { Chip = chip, Name = snapshot }, _farm.Headers(leaseId));
            await _farm.CallAsync(Api.RestoreSnapshotAsync, request, cancellationToken, patience: CopyPatience, headers: headers)
                .ConfigureAwait(false);
            return;
        }

        var part = (await GetAsync(chip, cancellationToken).ConfigureAwait(false)).Part;
        using (var file = ChipFileAccess.Read(snapshot))
            ChipSnapshot.CheckPart(file.Spec, part);
        var staged = await Transfers.StageAsync(snapshot, progress, cancellationToken).ConfigureAwait(false);
        await using (staged.ConfigureAwait(false))
            await staged.RestoreAsync(chip, leaseId, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>The snapshots, in name order.</summary>
    public async Task<IReadOnlyList<SnapshotInfo>> ListSnapshotsAsync(CancellationToken cancellationToken = default)
    {
        var listed = await _farm.CallAsync(
            Api.ListSnapshotsAsync, new ListSnapshotsRequest(), cancellationToken).ConfigureAwait(false);
        return [.. listed.Snapshots.Select(snapshot => new SnapshotInfo(snapshot))];
    }

    /// <summary>Deletes a snapshot. Chips made from it are not affected.</summary>
    public Task DeleteSnapshotAsync(string name, CancellationToken cancellationToken = default) =>
        _farm.CallAsync(Api.DeleteSnapshotAsync, new DeleteSnapshotRequest { Name = name }, cancellationToken);

    /// <summary>Disposes of the chips that are still open, which ends their leases, and disconnects.</summary>
    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(_open.Keys.Select(chip => chip.DisposeAsync().AsTask())).ConfigureAwait(false);
        _farm.Dispose();
    }

    /// <summary>The farm that the environment names, but for what a command line gives.</summary>
    internal static FarmClient FromEnvironment(string? url, string? caFile, TimeSpan? queueTimeout)
    {
        static string? Variable(string name) =>
            Environment.GetEnvironmentVariable(name)?.Trim() is { Length: > 0 } value ? value : null;

        return Connect(url ?? Variable("FLASHFARM_URL") ?? Connections.DefaultFarmUrl, new()
        {
            Token = Variable("FLASHFARM_TOKEN"),
            CaCertificateFile = caFile ?? Variable("FLASHFARM_CA_CERT"),
            QueueTimeout = queueTimeout ?? new FarmOptions().QueueTimeout,
        });
    }

    private static FaultProfile ProfileOf(StoredProfile profile) =>
        BuiltInProfiles.TryFind(profile.Name) ?? ProfileDocument.Read(Documents.ToJson(profile.Definition));

    /// <summary>Makes a call with a spec as the farm takes it: a file to start from is sent first, as a snapshot.</summary>
    private async Task<T> WithSpecAsync<T>(ChipSpec spec, Func<Struct, Task<T>> call, CancellationToken cancel)
    {
        Task<T> CallFrom(string? snapshot) => call(Documents.ToStruct(SpecDocument.Write(spec with { From = snapshot })));
        try
        {
            if (!ChipFileAccess.IsPath(spec.From))
                return await CallFrom(spec.From).ConfigureAwait(false);
        }
        catch (FarmException error)
            when (error.Error is FarmError.NotFound or FarmError.Unavailable
                && ChipOrigins.FileHint(spec.From) is not "" and var hint)
        {
            throw new FarmException(error.Error, error.Message + hint, error);
        }

        var staged = await Transfers.StageAsync(spec.From!, progress: null, cancel).ConfigureAwait(false);
        await using (staged.ConfigureAwait(false))
            return await CallFrom(staged.Name).ConfigureAwait(false);
    }

    private async Task<RemoteChip> AcquireAsync(AcquireLeaseRequest request, CancellationToken cancel)
    {
        request.RequestId = Ids.New();
        (request.Ttl, request.Wait) = (_farm.Options.LeaseTtl.ToDuration(), _farm.Options.QueueTimeout.ToDuration());
        var leased = await _farm.CallAsync(
            Api.AcquireLeaseAsync, request, cancel, repeatable: true, QueuePatience).ConfigureAwait(false);
        return Track(leased.Chip, leased: true);
    }

    private string? LatestLeaseOn(string chip) => _open
        .Where(open => open.Key.LeaseId is not null && open.Key.Name.Equals(chip, StringComparison.OrdinalIgnoreCase))
        .OrderBy(open => open.Value)
        .LastOrDefault().Key?.LeaseId;

    private RemoteChip Track(FarmChip found, bool leased)
    {
        var locator = new ChipLocator(_farm, _direct, found, leased ? found.Lease.Id : null);
        var lease = leased ? new LeaseKeeper(_farm, found.Lease) : null;
        var chip = new RemoteChip(locator, new ChipInfo(found).Spec, lease, closed => _open.TryRemove(closed, out _));
        _open[chip] = Interlocked.Increment(ref _opened);
        return chip;
    }
}
