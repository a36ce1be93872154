using System.Diagnostics;
using System.Runtime;

namespace FlashFarm.Platform;

/// <summary>.NET optimises a method only once it has been called for a while, and until then cannot keep a busy time.</summary>
internal static class Rehearsal
{
    // Calls count only after a tenth of a second in which nothing new has run, and thirty of them make a method hot.
    private const int RunsPerRound = 32;
    private const int FewMethods = 8;
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(120);
    private static readonly TimeSpan Longest = TimeSpan.FromSeconds(15);

    /// <summary>Repeats some work until the runtime has nothing more to compile for it.</summary>
    public static async Task RunAsync(Func<Task> work, CancellationToken cancel)
    {
        var start = Stopwatch.GetTimestamp();
        for (var quietRounds = 0; quietRounds < 3 && Stopwatch.GetElapsedTime(start) < Longest;)
        {
            var compiled = JitInfo.GetCompiledMethodCount();
            for (var run = 0; run < RunsPerRound; run++)
                await work().ConfigureAwait(false);
            await Task.Delay(Pause, cancel).ConfigureAwait(false);
            quietRounds = JitInfo.GetCompiledMethodCount() - compiled <= FewMethods ? quietRounds + 1 : 0;
        }
    }
}
