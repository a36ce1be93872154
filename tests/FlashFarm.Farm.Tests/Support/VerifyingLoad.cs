namespace FlashFarm.Tests;

/// <summary>
/// Erases and programs a few blocks of one chip over and over, keeping a model of what was acknowledged. After any
/// failure it reads everything back: only the one operation that was in flight may have gone either way, and only whole.
/// </summary>
internal sealed class VerifyingLoad : IAsyncDisposable
{
    public static readonly ChipSpec Spec = new("TC581282A") { Seed = 1 };

    /// <summary>For a load that programs 64 KiB at a time.</summary>
    public static readonly ChipSpec BulkSpec = Sample.Spec("F59L4G81CA");

    private const int MaxOperations = 5_000_000;

    private readonly Func<FarmClient> _connect;
    private readonly string _name;
    private readonly Task _running;
    private readonly Part _part;
    private readonly int _pagesAtOnce;
    private readonly int[] _erases;
    private readonly int?[] _seeds;
    private volatile bool _stopping;
    private volatile int _next;
    private volatile int _powerLosses;
    private volatile int _otherFailures;
    private bool _nextWasSent;
    private long _busyUntil;

    public VerifyingLoad(Func<FarmClient> connect, string chip, bool bulk = false)
    {
        (_connect, _name) = (connect, chip);
        (_part, _pagesAtOnce, _erases) = bulk ? (BulkSpec.Part!, 16, new int[16]) : (Spec.Part!, 1, new int[4]);
        _seeds = new int?[_erases.Length * ProgramsPerBlock];
        _running = Task.Run(RunAsync);
    }

    public long BytesProgrammed => (long)(_next - _erases.Sum()) * ProgramBytes;

    public int Acknowledged => _next;

    public int PowerLosses => _powerLosses;

    public int OtherFailures => _otherFailures;

    private int ProgramsPerBlock => _part.PagesPerBlock / _pagesAtOnce;

    private int ProgramBytes => _pagesAtOnce * _part.PageSize;

    /// <summary>Waits until more operations are acknowledged than could have been in flight.</summary>
    public async Task ProgressAsync(int operations = 40)
    {
        var target = _next + operations;
        await Eventually.TrueAsync(
            () =>
            {
                Volatile.Write(ref _busyUntil, Environment.TickCount64 + 500);
                return _next >= target || _running.IsCompleted;
            },
            $"progress on {_name}");
        if (_running.IsCompleted)
            await _running;
    }

    /// <summary>Stops, after reading everything back once more.</summary>
    public async ValueTask DisposeAsync()
    {
        _stopping = true;
        await _running.WaitAsync(Eventually.Patience);
    }

    /// <summary>Each block's turn is an erase (program -1), then each of its programs.</summary>
    private (int Block, int Program) PlaceOf(int operation) =>
        (operation / (ProgramsPerBlock + 1) % _erases.Length, operation % (ProgramsPerBlock + 1) - 1);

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
                {
                    await StepAsync(chip);

                    // Flat out until just after a test's blow; then it leaves the cores to whatever is restarting.
                    if (Environment.TickCount64 > Volatile.Read(ref _busyUntil))
                        await Task.Delay(10);
                }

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
        var ((block, program), batch) = (PlaceOf(_next), new Batch());
        if (program < 0)
            batch.EraseBlock(_part, _part.RowOf(block, 0));
        foreach (var (page, data) in Seeded.Bytes(program < 0 ? 0 : ProgramBytes, _next).Chunk(_part.PageSize).Index())
            batch.ProgramPage(_part, _part.RowOf(block, program * _pagesAtOnce + page), data);
        _nextWasSent = true;
        Assert.Empty((await chip.ExecuteAsync(batch)).Violations);
        Acknowledge();
    }

    private void Acknowledge()
    {
        var (block, program) = PlaceOf(_next);
        if (program >= 0)
            _seeds[block * ProgramsPerBlock + program] = _next;
        else
            Array.Clear(_seeds, block * ProgramsPerBlock, ProgramsPerBlock);
        _erases[block] += program < 0 ? 1 : 0;
        _nextWasSent = false;
        _next++;
    }

    private async Task VerifyAsync(RemoteChip chip)
    {
        List<byte[]> programs = [.. (await chip.ReadBlocksAsync(0, _erases.Length)).Chunk(_pagesAtOnce)
            .Select(pages => pages.Aggregate(Array.Empty<byte>(), (all, page) => [.. all, .. page.Data.Span]))];
        var erases = (await chip.Lab.InspectAsync()).Blocks.Take(_erases.Length).Select(report => report.EraseCount).ToArray();
        var (block, program) = PlaceOf(_next);
        if (_nextWasSent && (program < 0
            ? erases[block] > _erases[block]
            : programs[block * ProgramsPerBlock + program].AsSpan().ContainsAnyExcept((byte)0xFF)))
        {
            Acknowledge();
        }

        _nextWasSent = false;

        Assert.Equal(_erases, erases);
        foreach (var (index, read) in programs.Index())
        {
            var expected = _seeds[index] is { } seed ? Seeded.Bytes(ProgramBytes, seed) : Sample.Erased(ProgramBytes);
            Assert.True(read.AsSpan().SequenceEqual(expected),
                $"{_name}: row {index * _pagesAtOnce} is not as acknowledged after {_next} operations");
        }
    }
}
