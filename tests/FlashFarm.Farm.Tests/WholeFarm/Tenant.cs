namespace FlashFarm.Tests;

/// <summary>
/// One user of a shared farm, with a model of all that it was told. A call that fails may or may not have happened, and the
/// model allows both. Tenants take chips' names from one small set, so that each often gets a name that was another's.
/// </summary>
internal sealed class Tenant(string name, int seed, FarmClient[] orchestrators) : IAsyncDisposable
{
    private const int MostChips = 5;
    private const int MostSnapshots = 3;
    private const int SharedNames = 12;
    private const int Pages = 64;
    private const int PageSize = 2048;

    private static readonly TimeSpan Mending = TimeSpan.FromSeconds(45);

    private readonly Random _random = new(seed);
    private readonly List<Thing> _chips = [];
    private readonly List<Thing> _snapshots = [];
    private readonly HashSet<string> _deleted = [];
    private int _serial;

    /// <summary>How many calls of each kind were acknowledged, and how many chips and snapshots were lost.</summary>
    public Dictionary<string, int> Counts { get; } = [];

    private FarmClient Farm => orchestrators[_random.Next(orchestrators.Length)];

    /// <summary>At the next check, the farm may report the chips that exist now as lost.</summary>
    public void ExcuseChips() => _chips.ForEach(chip => chip.MayBeLost = true);

    public void ExcuseSnapshots() => _snapshots.ForEach(snapshot => snapshot.MayBeLost = true);

    /// <summary>Takes one random step. A failure of the farm is no failure of the test, but a wrong answer is.</summary>
    public async Task StepAsync()
    {
        var (chip, snapshot) = (Any(_chips), Any(_snapshots));
        var (kind, step) = _random.Next(20) switch
        {
            < 3 when _chips.Count < MostChips => ("create", (Func<Task>)CreateAsync),
            < 6 when _chips.Count < MostChips => ("lease", LeaseAsync),
            _ when chip is null => ("create", CreateAsync),
            6 when _snapshots.Count < MostSnapshots => ("save", () => SaveAsync(chip)),
            7 when snapshot is not null => ("delete snapshot", () => DeleteSnapshotAsync(snapshot)),
            8 or 9 => ("delete", () => DeleteAsync(chip)),
            10 => ("read", () => ReadAsync(chip)),
            _ when chip.Pages.Count == Pages => ("delete", () => DeleteAsync(chip)),
            _ => ("write", () => WriteAsync(chip)),
        };
        if (await TryAsync(step) is null)
            Count(kind);
        else
            await Task.Delay(100);
    }

    /// <summary>All that was acknowledged is there or is reported lost, and nothing that was deleted is back.</summary>
    public async Task CheckAsync()
    {
        foreach (var farm in orchestrators)
            await InsistAsync("its lists are right", () => CheckListsAsync(farm));
        foreach (var chip in _chips.ToList())
            await InsistAsync($"chip {chip} can be read", () => CheckChipAsync(chip));
        foreach (var snapshot in _snapshots.ToList())
            await InsistAsync($"snapshot {snapshot} can be read", () => CheckSnapshotAsync(snapshot));
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var farm in orchestrators)
            await farm.DisposeAsync();
    }

    private static async Task<Exception?> TryAsync(Func<Task> call)
    {
        try
        {
            await call();
            return null;
        }
        catch (Exception error) when (error is FarmException or PowerLostException or FlashException or NotYetException)
        {
            return error;
        }
    }

    private static string SerialOf(ChipInfo chip) => chip.Spec.Labels.GetValueOrDefault("serial", "");

    private static ChipSpec Labelled(ChipSpec spec, string serial) =>
        spec with { Labels = new Dictionary<string, string> { ["serial"] = serial } };

    private async Task InsistAsync(string what, Func<Task> check)
    {
        var deadline = DateTime.UtcNow + Mending;
        while (await TryAsync(check) is { } error)
        {
            Assert.True(DateTime.UtcNow < deadline, $"Tenant {name} never found that {what}: {error.Message}");
            await Task.Delay(200);
        }
    }

    private Thing? Any(List<Thing> things) => things.Count == 0 ? null : things[_random.Next(things.Count)];

    private void Count(string kind) => Counts[kind] = Counts.GetValueOrDefault(kind) + 1;

    private string NextSerial() => $"{name}-{++_serial}";

    private async Task CreateAsync()
    {
        var serial = NextSerial();
        var made = await Farm.CreateAsync(Labelled(Sample.Spec(), serial), $"rig-{_random.Next(SharedNames)}");
        _chips.Add(new(made.Name, serial));
        await ReadAsync(_chips[^1]);
    }

    private async Task LeaseAsync()
    {
        var serial = NextSerial();
        var leased = await Farm.LeaseAsync(Labelled(Sample.Spec(), serial));
        _chips.Add(new(leased.Name, serial) { Lease = leased });
        await ReadAsync(_chips[^1]);
    }

    private async Task UseAsync(Thing chip, Func<NandChip, Task> use)
    {
        await using var opened = chip.Lease is null ? await Farm.OpenAsync(chip.Name) : null;
        await use(opened ?? chip.Lease!);
    }

    private Task WriteAsync(Thing chip) => UseAsync(chip, async driven =>
    {
        var (page, data) = (chip.Pages.Count, Seeded.Bytes(PageSize, _random.Next()));
        chip.Pages.Add(null);
        await driven.ProgramPageAsync(0, page, data);
        chip.Pages[page] = data;
    });

    private Task ReadAsync(Thing chip) => UseAsync(chip, async driven => Compare(chip, await driven.DumpAsync(1, oob: false)));

    private void Compare(Thing thing, byte[] block)
    {
        for (var page = 0; page < Pages; page++)
        {
            var (expected, fault) = page < thing.Pages.Count
                ? (thing.Pages[page], "lacks a write that was acknowledged")
                : (Sample.Erased(PageSize), "holds what its tenant never wrote");
            if (expected is not null && !block.AsSpan(page * PageSize, PageSize).SequenceEqual(expected))
                Assert.Fail($"Page {page} of {name}'s {thing} {fault}.");
        }
    }

    private async Task SaveAsync(Thing chip)
    {
        var serial = NextSerial();
        await Farm.SaveSnapshotAsync(chip.Name, serial);
        _snapshots.Add(new(serial, serial) { Pages = [.. chip.Pages] });
    }

    private async Task DeleteAsync(Thing chip)
    {
        _chips.Remove(chip);
        if (chip.Lease is { } lease)
            await lease.DisposeAsync();

        // A release does not say whether it worked.
        var error = await TryAsync(() => Farm.DeleteAsync(chip.Name));
        if (error is null || (chip.Lease is not null && error is FarmException { Error: FarmError.NotFound }))
            _deleted.Add(chip.Serial);
        else
            throw error;
    }

    private async Task DeleteSnapshotAsync(Thing snapshot)
    {
        _snapshots.Remove(snapshot);
        await Farm.DeleteSnapshotAsync(snapshot.Name);
        _deleted.Add(snapshot.Serial);
    }

    private async Task CheckListsAsync(FarmClient farm)
    {
        var chips = (await farm.ListAsync())
            .Where(chip => SerialOf(chip).StartsWith($"{name}-", StringComparison.Ordinal)).ToList();
        var listed = chips.Select(SerialOf).Concat((await farm.ListSnapshotsAsync()).Select(snapshot => snapshot.Name)).ToList();
        if (listed.Find(_deleted.Contains) is { } back)
            throw new NotYetException($"{back} was deleted, and is back.");
        if (_chips.Concat(_snapshots).FirstOrDefault(thing => !listed.Contains(thing.Serial)) is { } gone)
            throw new NotYetException($"{gone} was acknowledged, and is neither there nor listed as lost.");
        Assert.All(chips, chip => Assert.Equal(name, chip.Holder));

        // What a failed create or delete has left would fill the farm.
        foreach (var stray in chips.Where(chip => !_chips.Exists(known => known.Serial == SerialOf(chip))))
            await farm.DeleteAsync(stray.Name);
    }

    private async Task CheckChipAsync(Thing chip)
    {
        if (await Farm.GetAsync(chip.Name) is not { State: ChipState.Lost } lost)
        {
            await ReadAsync(chip);
            chip.MayBeLost = false;
            return;
        }

        Assert.True(chip.MayBeLost, $"{name}'s {chip} is lost, though its instance had 30 s to store it again: {lost.Problem}");
        Count("chip lost");
        await DeleteAsync(chip);
    }

    private async Task CheckSnapshotAsync(Thing snapshot)
    {
        if ((await Farm.ListSnapshotsAsync()).Single(listed => listed.Name == snapshot.Name).Problem is { } problem)
        {
            Assert.True(snapshot.MayBeLost, $"{name}'s {snapshot} is lost, though Redis has not gone back: {problem}");
            Count("snapshot lost");
            await DeleteSnapshotAsync(snapshot);
            return;
        }

        await using var copy = await Farm.LeaseAsync(Labelled(ChipSpec.FromSnapshot(snapshot.Name), NextSerial()));
        Compare(snapshot, await copy.DumpAsync(1, oob: false));
        snapshot.MayBeLost = false;
    }

    /// <summary>A chip or a snapshot. A page is null if its write was not acknowledged.</summary>
    private sealed class Thing(string name, string serial)
    {
        public string Name => name;

        public string Serial => serial;

        public List<byte[]?> Pages { get; init; } = [];

        public RemoteChip? Lease { get; init; }

        public bool MayBeLost { get; set; }

        public override string ToString() => $"{serial} ({name})";
    }

    /// <summary>Something is wrong that the farm still has time to mend.</summary>
    private sealed class NotYetException(string message) : Exception(message);
}
