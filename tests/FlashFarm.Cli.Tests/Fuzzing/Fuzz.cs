namespace FlashFarm.Cli.Tests.Fuzzing;

/// <summary>Seeded mutation: any outcome but success or a clear refusal fails, and names the round that repeats it.</summary>
internal static class Fuzz
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    /// <summary>Runs <paramref name="quick"/> rounds, or <c>FLASHFARM_FUZZ_ROUNDS</c>. Both outcomes must turn up.</summary>
    public static async Task RunAsync(int quick, Func<Random, Task> round)
    {
        var rounds = Mutations.Rounds(quick);
        var refused = 0;
        for (var seed = 0; seed < rounds; seed++)
        {
            var error = await Record.ExceptionAsync(() => Task.Run(() => round(new Random(seed))).WaitAsync(Patience));
            Assert.True(error is null or InvalidInputException, $"Round {seed}: {error}");
            refused += error is null ? 0 : 1;
        }

        Assert.InRange(refused, 1, rounds - 1);
    }
}
