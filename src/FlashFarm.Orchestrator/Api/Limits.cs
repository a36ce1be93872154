using System.Diagnostics;
using System.Text;
using System.Text.Json.Nodes;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm.Orchestrator.Api;

/// <summary>The limits that <c>docs/operating.md</c> states for requests.</summary>
internal sealed class Limits(OrchestratorOptions options)
{
    public const int MaxUploadMessageBytes = 4 << 20;

    private const int MaxDocumentBytes = 64 * 1024;
    private const int MaxStoredPerToken = 256;
    private const int MaxRequestIdLength = 128;

    public static JsonNode Document(Struct? document, string what)
    {
        var json = Documents.ToJson(document ?? throw new InvalidInputException($"The request has no {what}."));
        return Encoding.UTF8.GetByteCount(json.ToJsonString()) <= MaxDocumentBytes
            ? json
            : throw new InvalidInputException($"The {what} is over the limit of {MaxDocumentBytes / 1024} KiB; make it smaller.");
    }

    public static TimeSpan Ttl(Duration? ttl) => Seconds(ttl, "The lease's ttl in seconds", absent: 30, 1, 24 * 3600);

    /// <summary>A request that has yet to be given its place in the queue.</summary>
    public Request Request(Caller caller, string requestId, Duration? wait)
    {
        InvalidInputException.ThrowIfOutside(requestId.Length, 0, MaxRequestIdLength, "The length of the request id");
        var now = options.Time.GetUtcNow();
        var deadline = now + Seconds(wait, "The wait in seconds", absent: 60, 0, 3600);
        return new(
            requestId is "" ? Ids.New() : requestId, caller.Name, caller.IsAdmin, Ticket: 0, now, deadline, Activity.Current?.Id);
    }

    public static void CheckStored(Caller caller, IEnumerable<string> owners, string what)
    {
        if (!caller.IsAdmin && owners.Count(owner => owner == caller.Name) >= MaxStoredPerToken)
            throw Refusal.Exhausted($"{caller.Name} has {MaxStoredPerToken} {what}, the limit for one token. Delete some.");
    }

    public void CheckChips(FarmState state, Request request)
    {
        var name = request.Caller;
        if (!request.ByAdmin
            && state.Chips.CountOf(name)
            + state.All<WaiterEntry>().Count(waiter => waiter.Request.Caller == name) >= options.MaxChipsPerToken)
        {
            throw Refusal.Exhausted(
                $"{name} has {options.MaxChipsPerToken} chips, the limit for one token. "
                + "Delete or release some, or ask an admin to raise it.");
        }
    }

    private static TimeSpan Seconds(Duration? duration, string what, int absent, int min, int max)
    {
        var seconds = duration is null ? absent : duration.Seconds + duration.Nanos / 1e9;
        return seconds >= min && seconds <= max
            ? TimeSpan.FromSeconds(seconds)
            : throw new InvalidInputException($"{what} is {seconds}; it must be from {min} to {max}.");
    }
}
