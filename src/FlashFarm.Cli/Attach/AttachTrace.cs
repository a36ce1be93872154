using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Attach;

/// <summary>
/// Prints and records what a program does. A local chip's events are taken before each reply, so none is ever dropped. A farm
/// sends its own when it likes.
/// </summary>
internal sealed class AttachTrace(NandChip chip, bool print, Recording? recording) : ISessionWatcher
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private TraceCursor? _cursor;
    private Func<Task>? _stopFollowing;
    private long _time;

    public async Task StartAsync()
    {
        if (chip is LocalChip local)
        {
            _cursor = local.With(model => model.OpenTrace(recording is not null));
            return;
        }

        // The farm has sent all that came before a note once it sends that note.
        var (marker, abandon) = ($"attach {Guid.NewGuid():N}", new CancellationTokenSource());
        var following = FollowAsync(await chip.Lab.TraceAsync(recording is not null, abandon.Token), marker);
        _stopFollowing = async () =>
        {
            using (abandon)
            {
                abandon.CancelAfter(Patience);
                await chip.Lab.NoteAsync(marker, abandon.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                await following;
            }
        };
    }

    public async Task StopAsync()
    {
        CatchUp();
        if (_cursor is not null)
            ((LocalChip)chip).Release(_cursor);
        await (_stopFollowing?.Invoke() ?? Task.CompletedTask);
        (_cursor, _stopFollowing) = (null, null);
    }

    public void CatchUp()
    {
        while (_cursor is { } cursor && ((LocalChip)chip).With(_ => cursor.Drain()) is [_, ..] events)
            events.ForEach(Add);
    }

    public void Noted(string text)
    {
    }

    /// <summary>A restore ends the chip's trace, so the steps that the chip cannot record run between two traces.</summary>
    public void Run(LabAction step, Action run)
    {
        if (step.Replay is not { } line)
        {
            run();
            return;
        }

        StopAsync().Finish();
        try
        {
            run();
            var words = line.Split(' ', 2);
            Add(new() { Kind = TraceEventKind.Lab, TimeNs = _time, Name = words[0], Detail = words[1] });
            Add(new() { Kind = TraceEventKind.Script, TimeNs = _time, Detail = line });
        }
        finally
        {
            StartAsync().Finish();
        }
    }

    private async Task FollowAsync(IAsyncEnumerable<TraceEvent> events, string marker)
    {
        try
        {
            await foreach (var item in events)
            {
                if (!item.Detail.EndsWith(marker, StringComparison.Ordinal))
                    Add(item);
                else if (recording is null || item.Kind == TraceEventKind.Script)
                    return;
            }
        }
        catch (Exception error) when (error is OperationCanceledException or FarmException or PowerLostException)
        {
            // It ends early, as below.
        }

        Terminal.Warn($"The trace ends here: {chip.Name} was deleted, restored or moved, or the farm fell behind.");
        recording?.CutShort("the chip's trace ended");
    }

    /// <summary>Broken rules are printed by the session, folded.</summary>
    private void Add(TraceEvent item)
    {
        _time = item.TimeNs;
        recording?.Add(item);
        if (print && item.Kind is not (TraceEventKind.Script or TraceEventKind.Violation or TraceEventKind.Warning))
            Terminal.Note(TraceText.Line(item));
    }
}
