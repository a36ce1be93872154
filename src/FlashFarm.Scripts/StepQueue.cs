namespace FlashFarm.Scripts;

/// <summary>Which round of a <c>repeat</c> a step is in, and of those around it.</summary>
internal sealed record Round(int Number, RepeatStep Loop, Round? Outer)
{
    public override string ToString() =>
        $"round {Number} of the repeat on line {Loop.Line}" + (Outer is null ? "" : $", {Outer}");
}

/// <summary>The steps of a script in the order that they run. Only those that have been looked at are in memory.</summary>
internal sealed class StepQueue(IEnumerable<ScriptStep> steps) : IDisposable
{
    private readonly IEnumerator<(ScriptStep, Round?)> _rest = Unroll(steps, null).GetEnumerator();
    private readonly List<(ScriptStep Step, Round? Round)> _seen = [];

    /// <summary>A step still to run, counted from the next; null past the last.</summary>
    public ScriptStep? this[int index]
    {
        get
        {
            while (index >= _seen.Count && _rest.MoveNext())
                _seen.Add(_rest.Current);
            return index < _seen.Count ? _seen[index].Step : null;
        }
    }

    public Round? RoundOf(int index) => _seen[index].Round;

    public void Drop(int count) => _seen.RemoveRange(0, count);

    public void Dispose() => _rest.Dispose();

    private static IEnumerable<(ScriptStep, Round?)> Unroll(IEnumerable<ScriptStep> steps, Round? round)
    {
        foreach (var step in steps)
        {
            if (step is not RepeatStep loop)
            {
                yield return (step, round);
                continue;
            }

            for (var done = 0; done < loop.Count; done++)
            {
                foreach (var inner in Unroll(loop.Body, new(done + 1, loop, round)))
                    yield return inner;
            }
        }
    }
}
