namespace FlashFarm.Testing;

/// <summary>Seeded damage to inputs, of the kinds that break parsers.</summary>
public static class Mutations
{
    /// <summary>How many inputs to try: a quick number, or more by <c>FLASHFARM_FUZZ_ROUNDS</c>.</summary>
    public static int Rounds(int quick) =>
        Math.Max(quick, int.TryParse(Environment.GetEnvironmentVariable("FLASHFARM_FUZZ_ROUNDS"), out var rounds) ? rounds : 0);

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
