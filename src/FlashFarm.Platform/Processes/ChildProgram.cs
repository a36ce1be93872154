using System.Collections;
using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>A user's program that is running. It is found and started as by <c>execvp</c>.</summary>
internal abstract class ChildProgram : IDisposable
{
    /// <summary>The signal that ended it, or 0.</summary>
    public abstract int Signal { get; }

    public abstract int ExitStatus { get; }

    /// <summary>This process's environment, without the variables that are named, as NAME=VALUE.</summary>
    public static string[] VariablesWithout(IEnumerable<string> names) =>
    [
        .. Environment.GetEnvironmentVariables().Cast<DictionaryEntry>()
            .Where(entry => !names.Contains(entry.Key)).Select(entry => $"{entry.Key}={entry.Value}"),
    ];

    /// <param name="words">The program and its arguments.</param>
    /// <param name="variables">Its whole environment, as NAME=VALUE.</param>
    /// <param name="output">Takes what it prints. With null it shares this process's terminal and group.</param>
    /// <exception cref="InvalidInputException">It could not be started.</exception>
    public static ChildProgram Start(IReadOnlyList<string> words, IReadOnlyList<string> variables, OutputTail? output)
    {
        try
        {
            return words[0] is "" ? throw new InvalidInputException("Cannot run '': it has no name.")
                : OperatingSystem.IsWindows() ? new WindowsProgram(words, variables, output)
                : PosixProgram.Spawn(words, variables, output);
        }
        catch (Win32Exception error)
        {
            throw new InvalidInputException(
                $"Cannot run '{words[0]}': {new Win32Exception(error.NativeErrorCode).Message}.", error);
        }
    }

    /// <summary>
    /// Gathers its output until it exits. False if <paramref name="giveUp"/>, asked every few ms, said so first.
    /// </summary>
    public abstract bool Wait(Func<bool> giveUp);

    /// <summary>Passes on a signal that this process got, unless the terminal has sent it to both.</summary>
    public abstract void Forward(PosixSignal signal);

    /// <summary>Ends whatever is left of it and its children.</summary>
    public abstract void Dispose();

    /// <summary>This also finds children that have left the group.</summary>
    protected static void KillTree(int id)
    {
        try
        {
            using var process = Process.GetProcessById(id);
            process.Kill(entireProcessTree: true);
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or AggregateException)
        {
            // It has just ended, or a child is not ours to end.
        }
    }
}
