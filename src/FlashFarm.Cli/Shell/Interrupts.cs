using System.Runtime.InteropServices;

namespace FlashFarm.Cli.Shell;

/// <summary>
/// The first Ctrl-C, SIGTERM or SIGHUP cancels, so that a command can release its chips. A second Ctrl-C ends it at once.
/// </summary>
internal sealed class Interrupts : IDisposable
{
    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;

    public Interrupts() => _registrations =
    [
        PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal),
        PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal),
        PosixSignalRegistration.Create(PosixSignal.SIGHUP, OnSignal),
    ];

    /// <summary>The signal that came most recently.</summary>
    public static PosixSignal Last { get; private set; } = PosixSignal.SIGTERM;

    public CancellationToken Token => _source.Token;

    public void Dispose()
    {
        foreach (var registration in _registrations)
            registration.Dispose();
        _source.Dispose();
    }

    private void OnSignal(PosixSignalContext context)
    {
        Last = context.Signal;
        context.Cancel = !_source.IsCancellationRequested || context.Signal != PosixSignal.SIGINT;
        _ = _source.CancelAsync();
    }
}
