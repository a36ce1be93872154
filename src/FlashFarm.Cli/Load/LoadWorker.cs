namespace FlashFarm.Cli.Load;

internal enum Workload
{
    /// <summary>Seven reads to three programs, with an erase whenever the next block is needed.</summary>
    Mixed,

    /// <summary>Erases and fills block after block, and reads one page of each back.</summary>
    SequentialWrite,

    /// <summary>Fills the blocks first, and then only reads.</summary>
    RandomRead,
}

/// <summary>Drives one chip as a log would: it fills a ring of good blocks in page order, and retires those that fail.</summary>
internal sealed class LoadWorker(NandChip chip, Workload workload, LoadStats stats)
{
    private const int ReadsInTen = 7;

    private readonly Part _part = chip.Part;
    private readonly LoadTarget _target = new(chip, stats);
    private readonly Random _random = new((int)chip.Spec.Seed.GetValueOrDefault());

    // The last one is being filled; the first is the next to be erased.
    private readonly List<RingBlock> _ring = [];
    private readonly Queue<int> _unused = new();
    private int _ringSize;
    private bool _hasVerified;

    public string Name => chip.Name;

    public async Task PrepareAsync(int blocks, CancellationToken cancel)
    {
        _ringSize = blocks;
        var range = Math.Min(_part.Blocks, 2 * blocks + _part.MaxBadBlocks);
        foreach (var block in Enumerable.Range(0, range).Except(await chip.ScanBadBlocksAsync(range, cancel)))
            _unused.Enqueue(block);
        await chip.ExecuteAsync(new Batch().Wait().Prepare(_part), cancel);
        for (var page = 0; workload == Workload.RandomRead && page < Math.Min(blocks, range) * _part.PagesPerBlock; page++)
            await AppendAsync(cancel);
    }

    /// <summary>
    /// Runs until <paramref name="stop"/> is cancelled. It lets the last operation finish, so that it is checked too.
    /// </summary>
    public async Task RunAsync(CancellationToken stop, CancellationToken cancel)
    {
        _target.Measuring = true;
        while (!stop.IsCancellationRequested || _ring.Count == 0)
        {
            if (workload == Workload.RandomRead
                || (workload == Workload.Mixed && _ring.Count > 0 && _random.Next(10) < ReadsInTen))
            {
                await VerifyAsync(_ring[_random.Next(_ring.Count)], cancel);
                continue;
            }

            await AppendAsync(cancel);
            if (workload == Workload.SequentialWrite && _ring[^1].Pages == _part.PagesPerBlock)
                await VerifyAsync(_ring[^1], cancel);
        }

        // No mismatch means nothing for a chip that was never read.
        if (!_hasVerified)
            await VerifyAsync(_ring[^1], cancel);
    }

    private ValueTask VerifyAsync(RingBlock block, CancellationToken cancel)
    {
        _hasVerified = true;
        return _target.VerifyAsync(_part.RowOf(block.Number, _random.Next(block.Pages)), block.Cycle, cancel);
    }

    /// <summary>Programs one more page, on whichever block takes it.</summary>
    private async ValueTask AppendAsync(CancellationToken cancel)
    {
        while (true)
        {
            if (_ring.Count == 0 || _ring[^1].Pages == _part.PagesPerBlock)
                await OpenBlockAsync(cancel);
            var open = _ring[^1];
            if (await _target.ProgramAsync(_part.RowOf(open.Number, open.Pages), open.Cycle, cancel))
            {
                _ring[^1] = open with { Pages = open.Pages + 1 };
                return;
            }

            _ring.RemoveAt(_ring.Count - 1);
            stats.AddRetiredBlock();
        }
    }

    private async ValueTask OpenBlockAsync(CancellationToken cancel)
    {
        while (true)
        {
            RingBlock next;
            if (_ring.Count < _ringSize && _unused.TryDequeue(out var number))
            {
                next = new(number, 0, 0);
            }
            else
            {
                if (_ring.Count == 0)
                {
                    throw new InvalidInputException(
                        "every block that the load may use has failed; raise --blocks, or lower the wear.");
                }

                next = new(_ring[0].Number, _ring[0].Cycle + 1, 0);
                _ring.RemoveAt(0);
            }

            if (await _target.EraseAsync(next.Number, cancel))
            {
                _ring.Add(next);
                return;
            }

            stats.AddRetiredBlock();
        }
    }

    private readonly record struct RingBlock(int Number, int Cycle, int Pages);
}
