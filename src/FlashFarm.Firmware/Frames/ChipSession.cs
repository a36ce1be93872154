using System.Text;

namespace FlashFarm.Firmware;

/// <summary>Sees a session's requests from the thread that answers them, and may hold them up.</summary>
internal interface ISessionWatcher
{
    /// <summary>Called with each request, before it is answered.</summary>
    void Received(RequestType type, ReadOnlySpan<byte> payload)
    {
    }

    /// <summary>Called before each reply is sent.</summary>
    void CatchUp();

    void Noted(string text);

    /// <summary>Must call <paramref name="run"/>, or refuse the step.</summary>
    void Run(LabAction step, Action run);
}

/// <summary>Answers a program's frames, one at a time. The socket and the library both come here.</summary>
internal sealed class ChipSession(NandChip chip, Action<string> report, ISessionWatcher? watcher = null) : IAsyncDisposable
{
    private readonly LocalChip? _local = chip as LocalChip;
    private readonly Checkpoints _checkpoints = new();
    private readonly Batch _batch = new();
    private readonly BatchReply _results = new();
    private readonly ReplyBuffer _reply = new();
    private bool _mayBeSelected;

    public RuleTally Rules { get; } = new(report);

    /// <summary>Whether any program has connected. One that has not can have broken no rule, and proves nothing.</summary>
    public bool WasConnected { get; set; }

    /// <summary>The first time that the farm failed under the program.</summary>
    public FarmException? FarmFailure { get; private set; }

    /// <summary>The reply's frame, which does not move in memory and lasts until the next call.</summary>
    public ReadOnlySpan<byte> Answer(RequestType type, ReadOnlySpan<byte> payload, CancellationToken cancel)
    {
        try
        {
            watcher?.Received(type, payload);
            var reply = type == RequestType.Batch ? RunBatch(payload, cancel) : RunOther(type, payload, cancel);
            watcher?.CatchUp();
            return reply;
        }
        catch (Exception error) when (error is InvalidInputException or IOException or UnauthorizedAccessException)
        {
            return Failure(ReplyStatus.Refused, error.Message);
        }
        catch (FarmException error)
        {
            FarmFailure ??= error;
            return Failure(ReplyStatus.FarmFailed, error.Message);
        }
        catch (PowerLostException error)
        {
            Rules.Fold("power cut", $"power cut: {error.Message}");
            return _reply.Write(ReplyStatus.PowerCut, 0, []);
        }
    }

    public ReadOnlySpan<byte> Failure(ReplyStatus status, string reason)
    {
        Rules.Fold("error", $"error: {reason}");
        return _reply.Write(status, 0, [], [reason]);
    }

    /// <summary>
    /// A driver that goes away in mid-frame lets CS# rise, as a board's pull-up does when its processor resets.
    /// </summary>
    public void DriverLeft()
    {
        if (_mayBeSelected)
            Answer(RequestType.Batch, StepDecoder.Deselect, CancellationToken.None);
    }

    public ValueTask DisposeAsync() => _checkpoints.DisposeAsync();

    private static string TextOf(ReadOnlySpan<byte> payload) => payload.Length <= LabControls.MaxNoteLength
        ? Encoding.UTF8.GetString(payload).TrimEnd('\r', '\n')
        : throw new InvalidInputException($"A lab step or a note holds at most {LabControls.MaxNoteLength} bytes.");

    private ReadOnlySpan<byte> RunBatch(ReadOnlySpan<byte> payload, CancellationToken cancel)
    {
        // A remote chip may still be sending a batch that has failed, so only a local one's memory is used again.
        var batch = _local is null ? new() : _batch.Clear();
        var selects = StepDecoder.Decode(payload, batch);
        var reply = _local?.TryExecuteAlone(batch, _results) ?? chip.ExecuteAsync(batch, cancel).Finish();
        _mayBeSelected = selects is null ? _mayBeSelected : selects.Value || reply.Outcome != BatchOutcome.Completed;
        return reply is { Outcome: BatchOutcome.Completed, BrokeRules: false }
            ? _reply.Write(ReplyStatus.Done, reply.EndNs - reply.StartNs, reply.Data.Span)
            : Report(reply);
    }

    private ReadOnlySpan<byte> Report(BatchReply reply)
    {
        Rules.Add(reply);
        if (reply.Outcome == BatchOutcome.PowerCut)
            Rules.Fold("power cut", "power cut: if a fault fired, the chip is off until the driver turns it on.");
        var status = reply.Outcome switch
        {
            BatchOutcome.Violation => ReplyStatus.Violation,
            BatchOutcome.TimedOut => ReplyStatus.TimedOut,
            BatchOutcome.PowerCut => ReplyStatus.PowerCut,
            _ => ReplyStatus.Done,
        };

        // Clients count each line of a reply's text as a violation, so warnings are only printed.
        return _reply.Write(status, reply.EndNs - reply.StartNs, reply.Data.Span, reply.Violations.Select(v => v.ToString()));
    }

    private ReadOnlySpan<byte> RunOther(RequestType type, ReadOnlySpan<byte> payload, CancellationToken cancel)
    {
        switch (type)
        {
            case RequestType.Describe or RequestType.Geometry when payload.IsEmpty:
                var fields = type == RequestType.Describe ? PartFields.Brief(chip.Part) : PartFields.Geometry(chip.Part);
                return _reply.Write(ReplyStatus.Done, 0, fields, [chip.Part.Name]);
            case RequestType.Describe or RequestType.Geometry:
                throw new InvalidInputException("A describe frame must be empty.");
            case RequestType.Lab:
                RunLab(LabStepParser.Parse(TextOf(payload), chip.Part), cancel);
                break;
            case RequestType.Note:
                var note = Rules.Note = LabControls.NoteLine(TextOf(payload));
                chip.Lab.NoteAsync(note, cancel).Finish();
                watcher?.Noted(note);
                break;
            default:
                throw new InvalidInputException($"The frame has type {(byte)type}; the types are 1 to {(byte)RequestType.Note}.");
        }

        return _reply.Write(ReplyStatus.Done, 0, []);
    }

    private void RunLab(LabAction step, CancellationToken cancel)
    {
        void Run() => step.Run(new(chip, _checkpoints, warning => Rules.Fold("warning", $"warning: {warning}")), cancel).Finish();
        if (watcher is null)
            Run();
        else
            watcher.Run(step, Run);
    }
}
