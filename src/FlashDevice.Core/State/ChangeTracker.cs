namespace FlashDevice.Core;

/// <summary>Works out which records of a die differ from those last handed to storage.</summary>
internal sealed class ChangeTracker(Die die)
{
    private static readonly RecordKey ChipKey = new(RecordKind.Chip, 0);
    private static readonly RecordKey RulesKey = new(RecordKind.Rules, 0);

    private Summary _stored = Summary.Of(die);

    public void MarkStored() => _stored = Summary.Of(die);

    public IReadOnlyList<StateRecord> TakeChanges(bool withPages, bool evenTheClock)
    {
        var now = Summary.Of(die);
        if (die.Cells.Originals.Count == 0 && now == _stored && !evenTheClock)
            return [];

        List<StateRecord> changes = [.. Differences(_stored, die.Cells.Originals, withPages)];
        die.Cells.ForgetChanges();

        // A scratch chip's program changes nothing that is stored, and the clock is not worth a trip to the store.
        var onlyTheClock = !withPages && changes.Count == 1 && now == _stored;
        _stored = now;
        return onlyTheClock && !evenTheClock ? [] : changes;
    }

    public IEnumerable<StateRecord> AllRecords() =>
        Differences(
            default,
            Enumerable.Range(0, die.Part.Blocks + 1).Select(block => KeyValuePair.Create(block, Block.Untouched)),
            withPages: true);

    private IEnumerable<StateRecord> Differences(Summary before, IEnumerable<KeyValuePair<int, Block>> originals, bool withPages)
    {
        yield return Record(ChipKey);
        if (die.Faults.LastSerial != before.LastSerial)
            yield return Record(RulesKey);
        for (var number = Math.Max(before.Fired, die.Faults.Fired - FaultEngine.LogSize) + 1;
            number <= die.Faults.Fired;
            number++)
        {
            // A file from elsewhere may count more faults than it holds.
            var slot = (int)(number % FaultEngine.LogSize);
            if (die.Faults.Log.ContainsKey(slot))
                yield return Record(new(RecordKind.Fault, slot));
        }

        // A power cut can take back faults that were stored ahead of their time.
        for (var number = Math.Max(die.Faults.Fired, before.Fired - FaultEngine.LogSize) + 1; number <= before.Fired; number++)
        {
            var key = new RecordKey(RecordKind.Fault, (int)(number % FaultEngine.LogSize));
            yield return die.Faults.Log.ContainsKey(key.Index) ? Record(key) : new(key, null);
        }

        foreach (var (index, original) in originals)
        {
            var block = die.Cells[index];
            if (!block.HasSameCountersAs(original))
                yield return Record(new(RecordKind.Block, index));
            for (var page = 0; withPages && block != original && page < die.Part.PagesPerBlock; page++)
            {
                var key = new RecordKey(RecordKind.Page, die.Part.RowOf(index, page));
                if (!ReferenceEquals(block[page], original[page]))
                    yield return block[page] is null ? new(key, null) : Record(key);
            }
        }
    }

    private StateRecord Record(RecordKey key) => new(key, RecordCodec.Write(die, key));

    /// <summary>
    /// The state outside the cells. A rule's counter never moves without a block or the fault log changing too.
    /// </summary>
    private readonly record struct Summary(double ShelfAge, PermanentLocks Locks, long Fired, int LastSerial)
    {
        public static Summary Of(Die die) => new(die.ShelfAge, die.Locks, die.Faults.Fired, die.Faults.LastSerial);
    }
}
