using System.Globalization;

namespace FlashFarm.Cli.Tests.Fuzzing;

/// <summary>Seeded mutation: any outcome but success or a clear refusal fails, and names the round that repeats it.</summary>
internal static class Fuzz
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    /// <summary>Runs <paramref name="quick"/> rounds, or <c>FLASHFARM_FUZZ_ROUNDS</c>. Both outcomes must turn up.</summary>
    public static async Task RunAsync(int quick, Func<Random, Task> round)
    {
        var rounds = Environment.GetEnvironmentVariable("FLASHFARM_FUZZ_ROUNDS") is { Length: > 0 } text
            ? Math.Max(quick, int.Parse(text, CultureInfo.InvariantCulture))
            : quick;
        var refused = 0;
        for (var seed = 0; seed < rounds; seed++)
        {
            var error = await Record.ExceptionAsync(() => Task.Run(() => round(new Random(seed))).WaitAsync(Patience));
            Assert.True(error is null or InvalidInputException, $"Round {seed}: {error}");
            refused += error is null ? 0 : 1;
        }

        Assert.InRange(refused, 1, rounds - 1);
    }

    public static T Pick<T>(this Random random, IReadOnlyList<T> items) => items[random.Next(items.Count)];

    /// <summary>One to three stretches are dropped, doubled, or given way to one of <paramref name="pieces"/>.</summary>
    public static T[] Mutate<T>(this Random random, T[] original, IReadOnlyList<T[]> pieces)
    {
        var items = original.ToList();
        for (var left = random.Next(1, 4); left > 0; left--)
        {
            var (at, piece) = (random.Next(items.Count + 1), random.Pick(pieces));
            var stretch = items.GetRange(at, Math.Min(random.Next(2) == 0 ? piece.Length : random.Next(9), items.Count - at));
            items.RemoveRange(at, stretch.Count);
            items.InsertRange(
                at, random.Next(6) switch { 0 => [], 1 => [.. stretch, .. stretch], 2 => [.. piece, .. stretch], _ => piece });
        }

        return [.. items];
    }
}
