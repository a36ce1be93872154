using System.Collections.Concurrent;
using FlashDevice.Core;
using FlashDevice.Service;
using FlashFarm.Hosting;
using FlashFarm.Storage;
using FlashFarm.V1;
using Grpc.Core;
using Microsoft.Extensions.Logging;
using Instance = FlashDevice.Service.Instance;

namespace FlashFarm.Tests;

/// <summary>An instance on a real folder, in which each step on the chip's file fails in turn.</summary>
public sealed class FailingStepTests
{
    private const string Reason = "the step broke";
    private const int PageBytes = 2048;
    private static readonly CancellationToken Never = CancellationToken.None;
    private static readonly ChipSpec Spec = Sample.Spec().Resolve(ChipClock.Virtual, drawnSeed: 0);

    private static readonly Dictionary<string, Func<Exception>> Failures = new()
    {
        ["disk"] = () => new IOException(Reason),
        ["defect"] = () => new InvalidOperationException(Reason),
        ["time-out"] = () => new TimeoutException(Reason),
        ["cancellation"] = () => new OperationCanceledException(Reason),
        ["damage"] = () => new InvalidDataException(Reason),
    };

    [Theory]
    [InlineData("disk")]
    [InlineData("defect")]
    [InlineData("time-out")]
    [InlineData("cancellation")]
    [InlineData("damage")]
    public async Task A_failure_at_any_step_loses_nothing_acknowledged_and_spares_the_slot_s_next_chip(string failure)
    {
        await using var control = new Slot(_ => null);
        Assert.True(await control.LiveAsync());
        Assert.InRange(control.Steps, 12, 60);

        var survived = await Task.WhenAll(Enumerable.Range(1, control.Steps).Select(async broken =>
        {
            // Twice, since a quick commit that fails is only tried again the slow way.
            await using var slot = new Slot(step => step == broken || step == broken + 1 ? Failures[failure]() : null);
            return await slot.LiveAsync();
        }));

        Assert.Contains(true, survived);
        Assert.Equal(failure != "disk", survived.Contains(false));
    }

    [Theory]
    [InlineData("disk", Reason)]
    [InlineData("defect", $"unexpected InvalidOperationException: {Reason}")]
    public async Task A_chip_that_cannot_be_stored_says_why_and_goes_on_by_itself(string failure, string why)
    {
        var broken = false;
        await using var slot = new Slot(_ => Volatile.Read(ref broken) ? Failures[failure]() : null);
        var chip = (await slot.HostAsync("a"))!;

        Volatile.Write(ref broken, true);
        var programming = ProgramAsync(chip, page: 0);
        await Eventually.TrueAsync(() => slot.Instance.Condition.Phase == ChipPhase.StoringAgain);
        var report = slot.Instance.Report();
        Assert.Contains(why, report.Activity.Trouble);
        Assert.Equal(("", false), (report.Failure, programming.IsCompleted));
        Volatile.Write(ref broken, false);

        await programming;
        Assert.Equal((ChipCondition.Ready, ""), (slot.Instance.Condition, slot.Instance.Report().Activity.Trouble));
        Assert.Single(slot.Log, line => line.Contains(why, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("Received message exceeds the maximum configured message size.", true)]
    [InlineData("The process is out of memory: it may use 128 MiB.", false)]
    public void Only_an_oversized_message_is_blamed_on_the_batch(string shortage, bool isBlamed) =>
        Assert.Equal(isBlamed, OversizedBatches.IsCause(shortage));

    private static async Task ProgramAsync(HostedChip chip, byte page) => await chip.ExecuteAsync(
        new Batch().Command(0x80).Address(0, 0, (byte)(64 + page), 0).Write(Seeded.Bytes(PageBytes, page)).Command(0x10).Wait(),
        new(), Never);

    private static byte[] Dump(Chip chip)
    {
        var (export, image) = (new ImageExport(chip, new() { BlockCount = 2 }), new byte[128 * PageBytes]);
        for (var done = 0; done < image.Length;)
            done += export.Read(image.AsSpan(done));
        return image;
    }

    private sealed class Slot : ILogger<Instance>, IAsyncDisposable
    {
        private readonly TempFolder _folder = new();
        private readonly Instances _host;
        private int _steps;
        private long _epoch;
        private volatile bool _isMended;

        public Slot(Func<int, Exception?> failureAt)
        {
            var store = new FolderStore(_folder.Path, sync: false)
            {
                CheckpointBytes = 16 << 10,
                IdleTime = TimeSpan.FromHours(1),
                BeforeStep = () =>
                {
                    if (!_isMended && failureAt(Interlocked.Increment(ref _steps)) is { } failure)
                        throw failure;
                },
            };
            _host = new(new(new Settings(_ => null)), store, new(), this);
        }

        public Instance Instance => _host.All[0];

        public int Steps => _steps;

        public ConcurrentQueue<string> Log { get; } = [];

        /// <summary>Null if the chip was lost on the way.</summary>
        public async Task<HostedChip?> HostAsync(string id, bool isNew = true)
        {
            if (isNew)
                await new FolderStore(_folder.Path, sync: false).Records(id).CreateAsync(Spec);
            _host.Assign(new() { ChipId = id, Name = id, Spec = SpecDocument.Text(Spec), Epoch = ++_epoch, Revision = 1 });
            await Eventually.TrueAsync(() => Instance.Condition.Phase == ChipPhase.Lost || Instance.Chip is not null);
            return Instance.Chip;
        }

        /// <summary>Loads, programs past a checkpoint, imports and leaves. Says whether the chip came through.</summary>
        public async Task<bool> LiveAsync()
        {
            var (expected, survived) = (Sample.Erased(128 * PageBytes), true);
            var certain = 64 * PageBytes;
            try
            {
                var chip = await HostAsync("a") ?? throw Refusal.PowerLost("a");
                for (byte page = 0; page < 4; page++)
                {
                    await ProgramAsync(chip, page);
                    Seeded.Bytes(PageBytes, page).CopyTo(expected, certain);
                    certain += PageBytes;
                    if (page == 2 && await TryImportAsync(chip))
                        Seeded.Bytes(PageBytes, 99).CopyTo(expected, 0);
                }

                Assert.Equal(expected.Digest(), (await chip.LookAsync(Dump, Never)).Digest());
                Assert.Contains(Instance.Condition.Phase, (ChipPhase[])[ChipPhase.Ready, ChipPhase.Lost]);
            }
            catch (RpcException error) when (error.StatusCode == StatusCode.Aborted)
            {
                Assert.Contains(Reason, Instance.Report().Failure);
                survived = false;
            }

            // The chip's file is closed while steps still fail, and then another chip has the slot.
            _host.Assign(new Assignment());
            Assert.Equal(ChipCondition.Empty, Instance.Condition);
            await Instance.DrainAsync();
            _isMended = true;
            await ProgramAsync((await HostAsync("b"))!, page: 0);
            var stored = await (await HostAsync("a", isNew: false))!.LookAsync(Dump, Never);
            Assert.Equal(expected[..certain].Digest(), stored[..certain].Digest());
            return survived;
        }

        public async ValueTask DisposeAsync()
        {
            await _host.DrainAsync();
            _host.Dispose();
            _folder.Dispose();
        }

        IDisposable? ILogger.BeginScope<TState>(TState state) => null;

        bool ILogger.IsEnabled(LogLevel logLevel) => true;

        void ILogger.Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
            Log.Enqueue(formatter(state, exception));

        private static async Task<bool> TryImportAsync(HostedChip chip)
        {
            var import = await chip.LookAsync(live => new ImageImport(live, new(), PageBytes), Never);
            import.Write(Seeded.Bytes(PageBytes, 99));
            import.Finish();
            try
            {
                await chip.ImportAsync(new(chip, new("owner", Hosting.Role.User), LeaseId: ""), import, Never);
                return true;
            }
            catch (Exception error) when (error.Message.Contains(Reason, StringComparison.Ordinal))
            {
                return false;
            }
        }
    }
}
