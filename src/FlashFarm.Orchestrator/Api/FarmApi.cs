using FlashDevice.Core;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Orchestrator.Gateway;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Serves <c>FarmService</c>: checks the caller's role, reads the request, and logs each change.</summary>
[BindServiceMethod(typeof(Binding), nameof(Binding.BindService))]
internal sealed class FarmApi(
    Tokens tokens,
    Registry registry,
    Reports reports,
    Chips chips,
    Leases leases,
    Profiles profiles,
    Snapshots snapshots,
    Transfers transfers,
    Stalls stalls,
    Limits limits,
    Store store,
    StoreWatch storeWatch,
    ChipRouter router,
    ILogger<FarmApi> logger) : FarmService.FarmServiceBase
{
    public override Task<ListPartsResponse> ListParts(ListPartsRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        return Task.FromResult(
            new ListPartsResponse { Parts = { Part.BuiltIn.Select(part => Documents.ToStruct(PartDocument.Write(part))) } });
    }

    public override async Task<GetStatusResponse> GetStatus(GetStatusRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.Viewer, context);
        var state = await registry.ReadAsync();
        return new()
        {
            Instances = state.Instances(),
            FreeInstances = state.FreeInstances(),
            Chips = Views.Chips(state).Count(),
            Queue = { Views.Queue(state) },
            Overload = store.Shortage ?? stalls.Overload ?? "",
            Risk = storeWatch.Risk ?? "",
            Caller = caller.Name,
            Role = caller.RoleName,
            Version = typeof(FarmApi).Assembly.GetName().Version!.ToString(3),
        };
    }

    public override async Task<CreateChipResponse> CreateChip(CreateChipRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var queued = limits.Request(caller, request.RequestId, request.Wait);
        var chip = await chips.CreateAsync(SpecOf(request.Spec), request.Name, queued, leaseTtl: null, context.CancellationToken);
        logger.Did(caller.Name, "created chip", chip.Name);
        return new() { Chip = ViewOf(chip, registry.Current) };
    }

    public override async Task<GetChipResponse> GetChip(GetChipRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        var state = await router.LatestAsync(request.Name);
        return new() { Chip = ViewOf(state.Chip(request.Name), state) };
    }

    public override async Task<ListChipsResponse> ListChips(ListChipsRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        var state = await registry.ReadAsync();
        return ChipPages.Of(Views.Chips(state), request, chip => ViewOf(chip, state, request.WithSpecs));
    }

    public override async Task<DeleteChipResponse> DeleteChip(DeleteChipRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        await chips.DeleteAsync(Claimant.Of(caller, context), request.Name);
        logger.Did(caller.Name, "deleted chip", request.Name);
        return new();
    }

    public override async Task<AcquireLeaseResponse> AcquireLease(AcquireLeaseRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var (queued, ttl) = (limits.Request(caller, request.RequestId, request.Wait), Limits.Ttl(request.Ttl));
        var chip = request.Existing is { } selector
            ? await leases.AcquireExistingAsync(selector, ttl, queued, context.CancellationToken)
            : await chips.CreateAsync(SpecOf(request.Spec), name: "", queued, ttl, context.CancellationToken);
        logger.Did(caller.Name, "leased chip", chip.Name);
        return new() { Chip = ViewOf(chip, registry.Current) };
    }

    public override async Task<RenewLeaseResponse> RenewLease(RenewLeaseRequest request, ServerCallContext context) =>
        new() { Lease = Views.Of(await leases.RenewAsync(tokens.Require(Role.User, context), request.Id)) };

    public override async Task<ReleaseLeaseResponse> ReleaseLease(ReleaseLeaseRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var chip = await leases.ReleaseAsync(caller, request.Id);
        logger.Did(caller.Name, "released chip", chip.Name);
        return new();
    }

    public override async Task<AddProfileResponse> AddProfile(AddProfileRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var profile = await profiles.AddAsync(caller, Limits.Document(request.Definition, "definition"));
        logger.Did(caller.Name, "stored profile", profile.Name);
        return new() { Profile = profile };
    }

    public override async Task<GetProfileResponse> GetProfile(GetProfileRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        return new() { Profile = await profiles.GetAsync(request.Name) };
    }

    public override async Task<ListProfilesResponse> ListProfiles(ListProfilesRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        return new() { Profiles = { await profiles.ListAsync() } };
    }

    public override async Task<DeleteProfileResponse> DeleteProfile(DeleteProfileRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        await profiles.DeleteAsync(caller, request.Name);
        logger.Did(caller.Name, "deleted profile", request.Name);
        return new();
    }

    public override async Task<SaveSnapshotResponse> SaveSnapshot(SaveSnapshotRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var snapshot = await snapshots.SaveAsync(Claimant.Of(caller, context), request, context.CancellationToken);
        logger.Did(caller.Name, "saved snapshot", snapshot.Name);
        return new() { Snapshot = Views.Of(snapshot) };
    }

    public override async Task<RestoreSnapshotResponse> RestoreSnapshot(RestoreSnapshotRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var chip = await snapshots.RestoreAsync(
            Claimant.Of(caller, context), request.Name, request.Chip, context.CancellationToken);
        logger.Did(caller.Name, "restored a snapshot onto chip", chip.Name);
        return new() { Chip = ViewOf(chip, registry.Current) };
    }

    public override async Task<ListSnapshotsResponse> ListSnapshots(ListSnapshotsRequest request, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        var kept = (await registry.ReadAsync()).All<SnapshotEntry>().Where(snapshot => snapshot.Expires is null);
        return new() { Snapshots = { kept.ByName().Select(Views.Of) } };
    }

    public override async Task<DeleteSnapshotResponse> DeleteSnapshot(DeleteSnapshotRequest request, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        await snapshots.DeleteAsync(caller, request.Name);
        logger.Did(caller.Name, "deleted snapshot", request.Name);
        return new();
    }

    public override async Task<UploadResponse> Upload(IAsyncStreamReader<UploadRequest> requestStream, ServerCallContext context)
    {
        var caller = tokens.Require(Role.User, context);
        var snapshot = await transfers.UploadAsync(caller, requestStream, context.CancellationToken);
        logger.Did(caller.Name, "uploaded snapshot", snapshot.Name);
        return new() { Snapshot = Views.Of(snapshot) };
    }

    public override Task Download(
        DownloadRequest request, IServerStreamWriter<DownloadResponse> responseStream, ServerCallContext context)
    {
        tokens.Require(Role.Viewer, context);
        return request.HasSnapshot
            ? transfers.DownloadSnapshotAsync(request.Snapshot, responseStream, context.CancellationToken)
            : transfers.DownloadChipAsync(request.Chip, responseStream, context.CancellationToken);
    }

    private static ChipSpec SpecOf(Struct? spec) => SpecDocument.Read(Limits.Document(spec, "spec"));

    private FarmChip ViewOf(ChipEntry chip, FarmState state, bool withSpec = true) =>
        Views.Of(chip, state, reports.ActivityOf(chip), withSpec);

    /// <summary>gRPC and its JSON routes find both members by their names.</summary>
    internal static class Binding
    {
        public static Google.Protobuf.Reflection.ServiceDescriptor Descriptor => FarmService.Descriptor;

        public static void BindService(ServiceBinderBase binder, FarmService.FarmServiceBase service) =>
            FarmService.BindService(new CheckedBinder(binder, Descriptor, CallGuard.MaxFarmRequestBytes), service);
    }
}
