using System.Globalization;
using FlashFarm.V1;
using Grpc.AspNetCore.Server;
using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace FlashDevice.Service;

/// <summary>A caller that has been let through to a chip, and the lease that the chip was under.</summary>
internal sealed record Admission(HostedChip Chip, Caller Caller, string LeaseId)
{
    /// <summary>A change may have waited since it was let through, so call this as it is made.</summary>
    public void MustStillHold()
    {
        if (LeaseId != Chip.Custody.Assignment.LeaseId)
            throw Chip.Custody.LeaseChanged();
    }
}

/// <summary>Decides every chip call, whether it comes directly or through a gateway.</summary>
internal sealed class Gate
{
    private readonly Func<string, HostedChip?> _find;
    private readonly Tokens _tokens = new([]);
    private readonly CallGuard _guard;
    private volatile bool _hasJoined;

    public Gate(Func<string, HostedChip?> find, int instances) =>
        (_find, _guard) = (find, new(_tokens, new(instances, TimeProvider.System), TimeProvider.System));

    /// <summary>Takes the farm's tokens, at each join.</summary>
    public void Accept(IEnumerable<TokenDigest> tokens)
    {
        _tokens.Replace(tokens);
        _hasJoined = true;
    }

    /// <summary>The part that comes before a call's body is read.</summary>
    public Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        if (http.GetEndpoint()?.Metadata.GetMetadata<GrpcMethodMetadata>()?.Method is not { } method
            || method.ServiceName != ChipService.Descriptor.FullName)
        {
            return next(http);
        }

        if (_hasJoined)
            return _guard.InvokeAsync(http, method.ServiceName, method.Name, CallRoute.Grpc, next);
        CallGuard.SetStatus(http, Refusal.Unavailable("This instance has not joined a farm yet. Try again.").Status);
        return Task.CompletedTask;
    }

    /// <summary>For calls that change nothing: any token will do.</summary>
    public Admission ToLook(ServerCallContext context) => Admit(context, Role.Viewer);

    /// <summary>For calls that drive or alter the chip: its holder, or an admin.</summary>
    public Admission ToChange(ServerCallContext context) => Admit(context, Role.User);

    private Admission Admit(ServerCallContext context, Role role)
    {
        var caller = _tokens.Require(role, context);
        var headers = context.GetHttpContext().Request.Headers;
        var name = CallHeaders.CheckChip(headers[CallHeaders.Chip].ToString());
        var (epoch, lease) = (headers[CallHeaders.Epoch].ToString(), headers[CallHeaders.Lease].ToString());
        System.Diagnostics.Activity.Current?.SetTag("flashfarm.chip", name);

        if (_find(name) is not { Custody.Assignment: var assignment } chip)
        {
            throw epoch is ""
                ? Refusal.Unavailable($"Chip {name} is not on this instance now. Ask the farm where it is.")
                : Refusal.PowerLost(name);
        }

        if (epoch is not "" && epoch != assignment.Epoch.ToString(CultureInfo.InvariantCulture))
            throw chip.PowerLost();
        if (role > Role.Viewer)
        {
            if (lease is not "" && lease != assignment.LeaseId)
                throw chip.Custody.LeaseChanged();
            caller.MustHold(assignment.Holder, $"Chip {assignment.Name}");
        }

        return new(chip, caller, assignment.LeaseId);
    }
}
