using System.ComponentModel;
using System.Diagnostics;

namespace FlashFarm.Platform;

/// <summary>A running <see cref="OwnProgram"/>.</summary>
internal sealed class OwnProcess(Process process) : IDisposable
{
    private TimeSpan? _processorTime;

    public int Id { get; } = process.Id;

    /// <summary>Null while it runs.</summary>
    public int? ExitStatus => process.HasExited ? process.ExitCode : null;

    /// <summary>
    /// Whether the process that had an id at a certain time is over. One that nobody has collected keeps its id but has no
    /// memory, and a later process may have been given the id.
    /// </summary>
    public static bool HasEnded(int id, DateTimeOffset wasRunningAt)
    {
        try
        {
            using var found = Process.GetProcessById(id);
            return found.VirtualMemorySize64 == 0 || found.StartTime > wasRunningAt;
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or Win32Exception)
        {
            return true;
        }
    }

    /// <summary>Whether it has used the processor since this was last asked. A frozen one has not.</summary>
    public bool HasRun()
    {
        try
        {
            var before = _processorTime;
            process.Refresh();
            return (_processorTime = process.TotalProcessorTime) != before;
        }
        catch (Exception error) when (error is InvalidOperationException or Win32Exception)
        {
            return false;
        }
    }

    /// <summary>All that it prints, if that is captured.</summary>
    public async Task<(string Output, string Errors)> ReadToEndAsync(CancellationToken cancel)
    {
        var texts = await Task.WhenAll(
            process.StandardOutput.ReadToEndAsync(cancel), process.StandardError.ReadToEndAsync(cancel))
            .ConfigureAwait(false);
        return (texts[0], texts[1]);
    }

    /// <summary>Closes its input, which each of our programs takes as the request to end.</summary>
    public void AskToEnd() => process.StandardInput.Close();

    public void Kill() => process.Kill();

    public Task WaitAsync(CancellationToken cancel = default) => process.WaitForExitAsync(cancel);

    public void Dispose() => process.Dispose();
}
