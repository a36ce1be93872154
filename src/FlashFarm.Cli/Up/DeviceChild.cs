using System.Diagnostics;

namespace FlashFarm.Cli.Up;

/// <summary>A device process that this farm started. The registry knows it by the id that it was given.</summary>
internal sealed class DeviceChild(string id, int instances, Process process)
{
    private static readonly TimeSpan StopPatience = TimeSpan.FromSeconds(10);

    private TimeSpan? _processorTime;

    public string Id => id;

    public int Instances => instances;

    public Process Process => process;

    public int Pid { get; } = process.Id;

    public bool HasJoined { get; set; }

    public bool IsLate { get; set; }

    /// <summary>When it started, or was last in the registry.</summary>
    public TimeSpan LastSeen { get; set; }

    /// <summary>Whether it has used the processor since this was last asked. A frozen one has not.</summary>
    public bool HasRun()
    {
        try
        {
            var before = _processorTime;
            process.Refresh();
            return (_processorTime = process.TotalProcessorTime) != before;
        }
        catch (Exception error) when (error is InvalidOperationException or System.ComponentModel.Win32Exception)
        {
            return false;
        }
    }

    public async Task StopAsync()
    {
        process.StandardInput.Close();
        if (HasJoined)
            await process.WaitForExitAsync().WaitAsync(StopPatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        process.Kill();
        await process.WaitForExitAsync();
        process.Dispose();
    }
}
