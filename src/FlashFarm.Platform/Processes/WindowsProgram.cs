using System.Diagnostics;
using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>A user's program on Windows, where it can only share our console.</summary>
internal sealed class WindowsProgram : ChildProgram
{
    private readonly Process _process;

    public WindowsProgram(IReadOnlyList<string> words, IReadOnlyList<string> variables, OutputTail? output)
    {
        if (output is not null)
            throw new InvalidInputException("This command needs POSIX processes; run it under WSL.");
        var start = new ProcessStartInfo(words[0], words.Skip(1));
        start.Environment.Clear();
        foreach (var variable in variables)
        {
            // A drive's current folder is a variable whose name starts with =.
            var sign = variable.IndexOf('=', 1);
            start.Environment[variable[..sign]] = variable[(sign + 1)..];
        }

        _process = Process.Start(start)!;
    }

    public override int Signal => 0;

    public override int ExitStatus => _process.ExitCode;

    public override bool Wait(Func<bool> giveUp)
    {
        while (!_process.WaitForExit(TimeSpan.FromMilliseconds(20)))
        {
            if (giveUp())
                return false;
        }

        return true;
    }

    public override void Forward(PosixSignal signal)
    {
        // The console tells every process that shares it.
    }

    public override void Dispose()
    {
        if (!_process.HasExited)
            KillTree(_process.Id);
        _process.Dispose();
    }
}
