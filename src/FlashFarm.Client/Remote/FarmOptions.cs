namespace FlashFarm;

/// <summary>How a <see cref="FarmClient"/> connects, waits and leases.</summary>
public sealed class FarmOptions
{
    /// <summary>The secret of a token, for a farm that has tokens.</summary>
    public string? Token { get; init; }

    /// <summary>
    /// A PEM file with the private CA that signed the farm's certificate. If null, the system's roots are trusted.
    /// </summary>
    public string? CaCertificateFile { get; init; }

    /// <summary>How long a request waits its turn on a full farm, and a driver for a chip on the move. At most an hour.</summary>
    public TimeSpan QueueTimeout { get; init; } = TimeSpan.FromMinutes(2);

    /// <summary>How long a lease outlives this process. It is renewed three times in that span. From a second to a day.</summary>
    public TimeSpan LeaseTtl { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>Whether to drive a chip's instance directly when it can be reached, and not through the gateway.</summary>
    public bool Direct { get; init; } = true;

    /// <summary>Leaves a realtime chip's replies for its instance to hold back, as on a system with no fine timer.</summary>
    internal bool InstanceHolds { get; init; }

    /// <summary>The clock by which leases are renewed.</summary>
    internal TimeProvider Time { get; init; } = TimeProvider.System;
}
