namespace FlashFarm.Tests;

/// <summary>
/// Erases and programs a few blocks of one chip over and over, keeping a model of what was acknowledged. After any
/// failure it reads everything back: only the one operation that was in flight may have gone either way, and only whole.
/// </summary>
internal sealed class VerifyingLoad : IAsyncDisposable
{
    public static readonly ChipSpec Spec = new("TC581282A") { Seed = 1 };

    private const int Blocks = 4;
    private const int PagesPerBlock = 32;
    private const int PageSize = 512;
    private const int MaxOperations = 5_000_000;

    private readonly Func<FarmClient> _connect;
    private readonly string _name;
    private readonly Task _running;
    private readonly int[] _erases = new int[Blocks];
    private readonly int?[,] _seeds = new int?[Blocks, PagesPerBlock];
    private volatile bool _stopping;
    private volatile int _next;
    private volatile int _powerLosses;
    private volatile int _otherFailures;
    private bool _nextWasSent;

    public VerifyingLoad(Func<FarmClient> connect, string chip)
    {
        (_connect, _name) = (connect, chip);
        _running = Task.Run(RunAsync);
    }

    public int Acknowledged => _next;

    public int PowerLosses => _powerLosses;

    public int OtherFailures => _otherFailures;

    /// <summary>Waits until more operations are acknowledged than could have been in flight.</summary>
    public async Task ProgressAsync(int operations = 40)
    {
        var target = _next + operations;
        await Eventually.TrueAsync(() => _next >= target || _running.IsCompleted, $"progress on {_name}");
        if (_running.IsCompleted)
            await _running;
    }

    /// <summary>Stops, after reading everything back once more.</summary>
    public async ValueTask DisposeAsync()
    {
        _stopping = true;
        await _running.WaitAsync(Eventually.Patience);
    }

    /// <summary>Each block's turn is an erase (page -1), then each of its pages.</summary>
    private static (int Block, int Page) PlaceOf(int operation) =>
        (operation / (PagesPerBlock + 1) % Blocks, operation % (PagesPerBlock + 1) - 1);

    private async Task RunAsync()
    {
        for (var failuresWhileStopping = 0; ; await Task.Delay(100))
        {
            try
            {
                await using var farm = _connect();
                await using var chip = await farm.OpenAsync(_name);
                await DriveAsync(chip);
                return;
            }
            catch (FarmException error)
                when (error.Error is FarmError.Unavailable or FarmError.Conflict && failuresWhileStopping < 20)
            {
                _otherFailures++;
                failuresWhileStopping += _stopping ? 1 : 0;
            }
        }
    }

    private async Task DriveAsync(RemoteChip chip)
    {
        while (true)
        {
            try
            {
                await VerifyAsync(chip);
                while (!_stopping && _next < MaxOperations)
                    await StepAsync(chip);
                await VerifyAsync(chip);
                return;
            }
            catch (PowerLostException)
            {
                _powerLosses++;
            }
        }
    }

    private async Task StepAsync(RemoteChip chip)
    {
        var (block, page) = PlaceOf(_next);
        _nextWasSent = true;
        await (page < 0 ? chip.EraseBlockAsync(block) : chip.ProgramPageAsync(block, page, Seeded.Bytes(PageSize, _next)));
        Acknowledge();
    }

    private void Acknowledge()
    {
        var (block, page) = PlaceOf(_next);
        if (page >= 0)
            _seeds[block, page] = _next;
        for (var each = 0; page < 0 && each < PagesPerBlock; each++)
            _seeds[block, each] = null;
        _erases[block] += page < 0 ? 1 : 0;
        _nextWasSent = false;
        _next++;
    }

    private async Task VerifyAsync(RemoteChip chip)
    {
        var pages = await chip.ReadBlocksAsync(0, Blocks);
        var erases = (await chip.Lab.InspectAsync()).Blocks.Take(Blocks).Select(report => report.EraseCount).ToArray();
        var (block, page) = PlaceOf(_next);
        if (_nextWasSent && (page < 0
            ? erases[block] > _erases[block]
            : pages[block * PagesPerBlock + page].Data.Span.ContainsAnyExcept((byte)0xFF)))
        {
            Acknowledge();
        }

        _nextWasSent = false;

        Assert.Equal(_erases, erases);
        for (var row = 0; row < pages.Count; row++)
        {
            var expected = _seeds[row / PagesPerBlock, row % PagesPerBlock] is { } seed
                ? Seeded.Bytes(PageSize, seed)
                : Sample.Erased(PageSize);
            Assert.True(pages[row].Data.Span.SequenceEqual(expected),
                $"{_name}: row {row} is not as acknowledged after {_next} operations");
        }
    }
}
