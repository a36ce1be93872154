using System.Globalization;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>A caller that has been let through to a chip, and the lease that the chip was under.</summary>
internal sealed record Admission(HostedChip Chip, Caller Caller, string LeaseId);

/// <summary>Decides every chip call, whether it comes directly or through a gateway.</summary>
internal sealed class Gate(Func<string, HostedChip?> find)
{
    /// <summary>Null until the process has joined.</summary>
    public Tokens? Tokens { get; set; }

    /// <summary>For calls that change nothing: any token will do.</summary>
    public Admission ToLook(ServerCallContext context) => Admit(context, Role.Viewer);

    /// <summary>For calls that drive or alter the chip: its holder, or an admin.</summary>
    public Admission ToChange(ServerCallContext context) => Admit(context, Role.User);

    private Admission Admit(ServerCallContext context, Role role)
    {
        var tokens = Tokens ?? throw Refusal.Unavailable("This instance has not joined a farm yet. Try again.");
        var caller = tokens.Require(role, context);
        var headers = context.GetHttpContext().Request.Headers;
        var name = CallHeaders.CheckChip(headers[CallHeaders.Chip].ToString());
        var (epoch, lease) = (headers[CallHeaders.Epoch].ToString(), headers[CallHeaders.Lease].ToString());
        System.Diagnostics.Activity.Current?.SetTag("flashfarm.chip", name);

        if (find(name) is not { Custody.Assignment: var assignment } chip)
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
