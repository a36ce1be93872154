using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace FlashFarm.Testing;

/// <summary>How a program ended.</summary>
public sealed record ProcessResult(int ExitCode, string Output, string Error)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    /// <summary>Returns itself, or throws with all that the program said.</summary>
    public ProcessResult Succeeded() => ExitCode == 0 ? this : throw new InvalidOperationException(ToString());
}

/// <summary>
/// A program with its output captured, and none of the developer's <c>FLASHFARM_*</c> or <c>OTEL_*</c> variables.
/// </summary>
public sealed class TestProcess : IAsyncDisposable
{
    private readonly Process _process;
    private readonly StringBuilder _output = new();
    private readonly StringBuilder _error = new();
    private readonly Task _read;

    /// <summary>Starts a program; one that ends in <c>.dll</c> runs under <c>dotnet</c>.</summary>
    public TestProcess(
        string program, IEnumerable<string> arguments, IReadOnlyDictionary<string, string?>? environment = null,
        string? folder = null)
    {
        var start = program.EndsWith(".dll", StringComparison.Ordinal)
            ? new ProcessStartInfo(Dotnet, [program, .. arguments])
            : new ProcessStartInfo(program, arguments);
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        start.WorkingDirectory = folder ?? "";
        foreach (var name in start.Environment.Keys.Where(IsOurs).ToList())
            start.Environment.Remove(name);

        // The device under test, not a native one published earlier. Tests share the cores, so none warms up or spins.
        if (Repository.InstalledTool is null)
        {
            (start.Environment["FLASHFARM_DEVICE"], start.Environment["FLASHFARM_WARM_UP"]) = (Device, "off");
            start.Environment["DOTNET_ThreadPool_UnfairSemaphoreSpinLimit"] = "0";

            // Most of these live for seconds, and would spend a quarter of that on profiling, optimising and guarding code.
            (start.Environment["DOTNET_TC_CallCountThreshold"], start.Environment["DOTNET_EnableWriteXorExecute"]) = ("800", "0");
            (start.Environment["DOTNET_TieredPGO"], start.Environment["DOTNET_gcConcurrent"]) = ("0", "0");
        }

        if (HasNativeDevice)
            start.Environment["FLASHFARM_DEVICE"] = Device;
        start.Environment["DOTNET_EnableDiagnostics"] = "0";
        foreach (var (name, value) in environment ?? new Dictionary<string, string?>())
            start.Environment[name] = value;

        _process = Process.Start(start)!;
        Id = _process.Id;
        _read = Task.WhenAll(CaptureAsync(_process.StandardOutput, _output), CaptureAsync(_process.StandardError, _error));
    }

    /// <summary>The device service to test: the built one, unless <c>FLASHFARM_TEST_DEVICE</c> names a native one.</summary>
    public static string Device => Environment.GetEnvironmentVariable("FLASHFARM_TEST_DEVICE") ?? Repository.DeviceDll;

    public static bool HasNativeDevice => Device != Repository.DeviceDll;

    public int Id { get; }

    public bool HasExited => _process.HasExited;

    public StreamWriter Input => _process.StandardInput;

    public string Output => Read(_output);

    public string Error => Read(_error);

    public static string Dotnet => Path.GetFullPath(Path.Combine(RuntimeEnvironment.GetRuntimeDirectory(), "../../../dotnet"));

    /// <summary>Runs a program to its end.</summary>
    public static async Task<ProcessResult> RunAsync(
        string program,
        IEnumerable<string> arguments,
        IReadOnlyDictionary<string, string?>? environment = null,
        string? input = null,
        string? folder = null)
    {
        await using var process = new TestProcess(program, arguments, environment, folder);
        if (input is not null)
            await process.Input.WriteAsync(input);
        process.Input.Close();
        return await process.WaitForExitAsync();
    }

    /// <summary>Sends a signal, named as <c>kill</c> does, to a process that the test started.</summary>
    public static async Task SignalAsync(int id, string signal) =>
        (await RunAsync(Tools.Require("sh"), ["-c", "kill -s $0 $1", signal, id.ToString(CultureInfo.InvariantCulture)]))
            .Succeeded();

    /// <summary>Whether a process runs. One that has ended and that nobody has collected does not.</summary>
    public static bool IsRunning(int id)
    {
        try
        {
            using var process = Process.GetProcessById(id);
            return !OperatingSystem.IsLinux() || !File.ReadAllText($"/proc/{id}/stat").Contains(") Z ", StringComparison.Ordinal);
        }
        catch (Exception error) when (error is ArgumentException or IOException)
        {
            return false;
        }
    }

    public Task SignalAsync(string signal) => SignalAsync(Id, signal);

    /// <summary>Waits for a whole line of standard output that starts with <paramref name="prefix"/>.</summary>
    public async Task<string> WaitForLineAsync(string prefix)
    {
        string? Find() =>
            Output.Split('\n')[..^1].FirstOrDefault(line => line.StartsWith(prefix, StringComparison.Ordinal))?.TrimEnd();

        await Eventually.TrueAsync(() => Find() is not null || _read.IsCompleted, $"a line that starts with '{prefix}'");
        return Find()
            ?? throw new InvalidOperationException($"It ended without a line that starts with '{prefix}':\n{Output}{Error}");
    }

    public async Task<ProcessResult> WaitForExitAsync(TimeSpan? patience = null)
    {
        try
        {
            await Task.WhenAll(_process.WaitForExitAsync(), _read).WaitAsync(patience ?? 2 * Eventually.Patience);
            return new(_process.ExitCode, Output, Error);
        }
        catch (TimeoutException)
        {
            throw new TimeoutException($"It did not end. So far it said:\n{Output}{Error}");
        }
    }

    /// <summary>SIGKILL, for this process alone or for its children too.</summary>
    public async Task KillAsync(bool withChildren = false)
    {
        _process.Kill(withChildren);
        await _process.WaitForExitAsync();
    }

    public async ValueTask DisposeAsync()
    {
        await KillAsync(withChildren: true);
        _process.Dispose();
    }

    private static bool IsOurs(string name) =>
        name.StartsWith("FLASHFARM_", StringComparison.Ordinal) || name.StartsWith("OTEL_", StringComparison.Ordinal);

    private static string Read(StringBuilder text)
    {
        lock (text)
            return text.ToString();
    }

    private static async Task CaptureAsync(StreamReader stream, StringBuilder text)
    {
        var buffer = new char[4096];
        while (await stream.ReadAsync(buffer) is > 0 and var count)
        {
            lock (text)
                text.Append(buffer, 0, count);
        }
    }
}
