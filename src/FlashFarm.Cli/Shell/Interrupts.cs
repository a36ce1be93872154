using System.Runtime.InteropServices;

namespace FlashFarm.Cli.Shell;

/// <summary>
/// The first Ctrl-C or SIGTERM cancels, so that a command can release its chips. A second Ctrl-C ends it at once.
/// </summary>
internal sealed class Interrupts : IDisposable
{
    private readonly CancellationTokenSource source = new();
    private readonly PosixSignalRegistration[] registrations;

    public Interrupts() => registrations =
    [
        PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal),
        PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal),
    ];

    public CancellationToken Token => source.Token;

    public void Dispose()
    {
        foreach (var registration in registrations)
            registration.Dispose();
        source.Dispose();
    }

    private void OnSignal(PosixSignalContext context)
    {
        context.Cancel = !source.IsCancellationRequested || context.Signal != PosixSignal.SIGINT;
        _ = source.CancelAsync();
    }
}
