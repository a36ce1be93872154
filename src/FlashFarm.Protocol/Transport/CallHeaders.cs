using FlashDevice.Core;

namespace FlashFarm.Protocol;

/// <summary>The metadata keys of <c>docs/protocol.md</c>.</summary>
internal static class CallHeaders
{
    public const string Authorization = "authorization";

    /// <summary>The chip that a <c>ChipService</c> call is for.</summary>
    public const string Chip = "flashfarm-chip";

    /// <summary>Optional: the call fails with ABORTED unless the chip is still at this epoch.</summary>
    public const string Epoch = "flashfarm-epoch";

    /// <summary>Optional: the call fails with FAILED_PRECONDITION unless the chip is still under this lease.</summary>
    public const string Lease = "flashfarm-lease";

    /// <summary>Optional: tells a gRPC client on .NET from the SDK of 0.1, whose listings leave out what is newer.</summary>
    public const string Exact = "flashfarm-exact";

    /// <summary>On a response: the request came through a proxy.</summary>
    public const string Proxied = "flashfarm-proxied";

    public const string BearerPrefix = "Bearer ";

    public static string CheckChip(string name) => name is ""
        ? throw new InvalidInputException($"The call names no chip; send its name in the '{Chip}' metadata key.")
        : Names.Check(name, "chip");
}
