using System.Diagnostics;
using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>A program that is part of FlashFarm, and the way to start it wherever it is installed.</summary>
internal sealed class OwnProgram
{
    private static readonly string Exe = OperatingSystem.IsWindows() ? ".exe" : "";

    private readonly string[] _command;

    /// <param name="location">A native program, or an assembly.</param>
    /// <param name="runtimeFolder">Where the runtime is, if not where this process has it.</param>
    /// <exception cref="InvalidInputException">The installation lacks what would start it.</exception>
    public OwnProgram(string location, string? runtimeFolder = null)
    {
        Location = Present(location);

        // A shared runtime's host need not be on the PATH. A runtime that ships with us has none, but each program has a
        // launcher.
        var host = Path.GetFullPath(
            Path.Combine(runtimeFolder ?? RuntimeEnvironment.GetRuntimeDirectory(), "..", "..", "..", $"dotnet{Exe}"));
        _command = IsNative ? [location]
            : File.Exists(host) ? [host, location]
            : [Present(Path.ChangeExtension(location, null) + Exe)];
    }

    public string Location { get; }

    public bool IsNative => !Location.EndsWith(".dll", StringComparison.OrdinalIgnoreCase);

    /// <summary>The assembly of this name beside the running one.</summary>
    public static OwnProgram Beside(string name) => new(Path.Combine(AppContext.BaseDirectory, $"{name}.dll"));

    /// <summary>What to tell the user if an error means that a library of ours cannot be loaded; otherwise null.</summary>
    public static string? MissingPiece(Exception? error) => error switch
    {
        null => null,
        FileNotFoundException { FileName: { } name } when name.Contains(", Version=", StringComparison.Ordinal) =>
            Lacks($"{name.Split(',')[0]}.dll"),
        FileLoadException or BadImageFormatException or DllNotFoundException =>
            Lacks($"a library ({error.Message.Split('\n')[0].TrimEnd('.', ' ', '\r')})"),
        _ => MissingPiece(error.InnerException),
    };

    /// <summary>Starts it, with a pipe as its input that closes when this process ends.</summary>
    /// <param name="arguments">Its arguments, which other users can read.</param>
    /// <param name="editVariables">Changes its environment, which starts as this process's.</param>
    /// <param name="captureOutput">Whether what it prints comes to us.</param>
    /// <exception cref="System.ComponentModel.Win32Exception">The system refused.</exception>
    public OwnProcess Start(
        string[] arguments, Action<IDictionary<string, string?>>? editVariables = null, bool captureOutput = false)
    {
        var start = new ProcessStartInfo(_command[0], [.. _command[1..], .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = captureOutput,
            RedirectStandardError = captureOutput,
        };

        // A killed process would leave its diagnostic socket and pipes in the temporary folder.
        start.Environment.TryAdd("DOTNET_EnableDiagnostics", "0");
        editVariables?.Invoke(start.Environment);
        return new(Process.Start(start)!);
    }

    private static string Lacks(string piece) => $"This installation of FlashFarm lacks {piece}. Install it again.";

    private static string Present(string path) => File.Exists(path) ? path : throw new InvalidInputException(Lacks(path));
}
