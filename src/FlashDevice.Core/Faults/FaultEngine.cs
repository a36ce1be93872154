namespace FlashDevice.Core;

/// <summary>A rule at work on a chip.</summary>
/// <param name="Rule">The rule.</param>
/// <param name="Cause">What the fault log calls it.</param>
/// <param name="Serial">A profile's rules count down from 0, and injected ones up from 1.</param>
internal sealed record ActiveRule(FaultRule Rule, string Cause, int Serial)
{
    /// <summary>Follows from the rule's text, not from its position, so adding another rule leaves its draws alone.</summary>
    public long Key { get; } = (long)default(Draw).At(ProfileDocument.WriteRule(Rule).ToJsonString()).Bits;

    public long CounterKey => Key + Serial;
}

/// <summary>Decides which rules fire on an operation, and keeps the log of those that did.</summary>
internal sealed class FaultEngine
{
    public const int LogSize = 1000;

    private readonly Part _part;
    private readonly FaultProfile _profile;
    private readonly Draw _triggers;
    private readonly Timeline _clock;
    private readonly TraceLog _trace;
    private readonly UndoLog _undo;
    private readonly List<ActiveRule> _rules;
    private readonly List<ActiveRule> _matches = [];

    public FaultEngine(Die die, FaultEngine? original)
    {
        (_part, _clock, _trace, _triggers) = (die.Part, die.Clock, die.Trace, die.DrawFor(Purpose.Trigger));
        (_profile, _undo) = (die.Profile, die.Undo);
        _rules = ReferenceEquals(original?._profile, _profile)
            ? [.. original._rules]
            :
            [
                .. _profile.Rules.Select((rule, index) => new ActiveRule(rule, $"rule {index + 1}", -index)),
                .. original?.Injected ?? [],
            ];
        Counters = original is null ? [] : new(original.Counters);
        Log = original is null ? [] : new(original.Log);
        (Fired, LastSerial) = (original?.Fired ?? 0, original?.LastSerial ?? 0);
        HasReadRules = _rules.Exists(active => active.Rule.On == FlashOperation.Read);
    }

    public bool HasReadRules { get; private set; }

    public IEnumerable<ActiveRule> Injected => _rules.Where(active => active.Serial > 0);

    public int LastSerial { get; private set; }

    /// <summary>How many operations each counting rule has seen in its place.</summary>
    public Dictionary<long, long> Counters { get; }

    /// <summary>The latest faults, each in the slot of its number modulo <see cref="LogSize"/>.</summary>
    public Dictionary<int, FiredFault> Log { get; }

    public long Fired { get; set; }

    public void Inject(FaultRule rule)
    {
        FaultRules.CheckFits(FaultRules.Check(rule), _part);
        var spent = Injected.Where(active => Counters.GetValueOrDefault(active.CounterKey) >= active.Rule.Nth).ToList();
        if (Injected.Count() - spent.Count >= FaultRules.MaxRules)
        {
            throw new InvalidInputException(
                $"The chip already has the limit of {FaultRules.MaxRules} injected rules; widen a rule's blocks instead.");
        }

        foreach (var active in spent)
        {
            _rules.Remove(active);
            Counters.Remove(active.CounterKey);
        }

        Add(rule, LastSerial + 1);
    }

    public void Add(FaultRule rule, int serial)
    {
        _rules.Add(new(rule, "injected", LastSerial = serial));
        HasReadRules |= rule.On == FlashOperation.Read;
    }

    /// <summary>
    /// Counts an operation and returns the rules it triggers; the list is valid until the next call.
    /// <paramref name="occasion"/> tells this operation from earlier ones on the same row.
    /// </summary>
    public List<ActiveRule> Match(FlashOperation operation, int row, long occasion)
    {
        _matches.Clear();
        var (block, page) = (_part.BlockOf(row), _part.PageOf(row));

        // The datasheet guarantees the OTP area.
        if (block == _part.Blocks)
            return _matches;

        foreach (var active in _rules)
        {
            var rule = active.Rule;
            if (rule.On != operation || rule.Blocks?.Contains(block) == false || rule.Pages?.Contains(page) == false)
                continue;
            if (IsDue(active)
                && (rule.Probability is not { } chance || _triggers.At(active.Key).At(row).At(occasion).Share < chance))
            {
                _matches.Add(active);
            }
        }

        return _matches;
    }

    public void Record(FlashOperation operation, FaultEffect effect, int row, string cause)
    {
        if (_undo.IsOpen)
            RememberLog();
        Log[(int)(++Fired % LogSize)] = new()
        {
            Number = Fired,
            TimeNs = _clock.Now,
            Operation = operation,
            Effect = effect,
            Block = _part.BlockOf(row),
            Page = _part.PageOf(row),
            Cause = cause,
        };
        _trace.Add(new(TraceEventKind.Fault, _clock.Now, 0, row, Spelling.NameOf(effect), cause));
    }

    private bool IsDue(ActiveRule active)
    {
        if (active.Rule is { Nth: null, After: null })
            return true;
        if (_undo.IsOpen)
            RememberCounter(active.CounterKey);
        var seen = Counters[active.CounterKey] = Counters.GetValueOrDefault(active.CounterKey) + 1;
        return seen == active.Rule.Nth || seen > active.Rule.After;
    }

    private void RememberLog()
    {
        var slot = (int)((Fired + 1) % LogSize);
        var before = Log.GetValueOrDefault(slot);
        _undo.OnRewind(() =>
        {
            Fired--;
            Log.Remove(slot);
            if (before is not null)
                Log.Add(slot, before);
        });
    }

    private void RememberCounter(long key) => _undo.OnRewind(() =>
    {
        if (Counters.Remove(key, out var seen) && seen > 1)
            Counters.Add(key, seen - 1);
    });
}
