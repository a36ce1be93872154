using System.Text;

namespace FlashFarm.Trials;

/// <summary>
/// All that one run of a workload asked of its chip, in a temporary file. Power is cut while the tape is played, so that no
/// check runs beside a workload that still holds its locks and files, and few cut chips are in memory at a time.
/// </summary>
internal sealed class RequestTape : ISessionWatcher, IDisposable
{
    private readonly PrivateFolder _folder = new();
    private readonly NoteLog _notes;
    private readonly BinaryWriter _tape;
    private byte[] _labStep = [];
    private int _copies;
    private Exception? _failure;

    public RequestTape(NoteLog notes) =>
        (_notes, _tape) = (notes, new(new FileStream(_folder.PathOf("tape"), FileMode.CreateNew, FileAccess.ReadWrite)));

    public void Received(RequestType type, ReadOnlySpan<byte> payload)
    {
        if (type == RequestType.Lab)
            _labStep = payload.ToArray();
        else if (type is RequestType.Batch or RequestType.Note)
            Write(type, payload);
    }

    public void CatchUp()
    {
    }

    public void Noted(string text) => _notes.Noted(text);

    public void Run(LabAction step, Action run) => _notes.Run(step, () =>
    {
        if (!step.Exports)
            Write(RequestType.Lab, step.Inputs is [] ? _labStep : Encoding.UTF8.GetBytes(WithCopies(step)));
        run();
    });

    /// <summary>A request that was not written down was refused, and the program may not have looked.</summary>
    public void ThrowIfIncomplete()
    {
        if (_failure is not null)
        {
            throw new InvalidInputException(
                $"The workload's requests could not be kept under TMPDIR. {_failure.Message}", _failure);
        }
    }

    public void Play(ChipSession session, CancellationToken cancel)
    {
        using var reader = new BinaryReader(_tape.BaseStream, Encoding.UTF8, leaveOpen: true);
        var end = reader.BaseStream.Length;
        for (reader.BaseStream.Position = 0; reader.BaseStream.Position < end; cancel.ThrowIfCancellationRequested())
            session.Answer((RequestType)reader.ReadByte(), reader.ReadBytes(reader.Read7BitEncodedInt()), cancel);
    }

    public void Dispose()
    {
        using (_folder)
            _tape.Dispose();
    }

    private void Write(RequestType type, ReadOnlySpan<byte> payload)
    {
        try
        {
            _tape.Write((byte)type);
            _tape.Write7BitEncodedInt(payload.Length);
            _tape.Write(payload);
        }
        catch (IOException error)
        {
            _failure ??= error;
            throw;
        }
    }

    /// <summary>The workload may change or delete what it has imported.</summary>
    private string WithCopies(LabAction step)
    {
        try
        {
            return step.Inputs.Aggregate(step.Replay!, (line, input) =>
            {
                if (Disk.Target(input).Length == 0)
                    throw new IOException($"'{input}' is empty or is a pipe; import a plain file.");
                var copy = _folder.PathOf($"{++_copies}-{Path.GetFileName(input)}");
                File.Copy(input, copy);
                return line.Replace(LabStepParser.Anywhere(input), LabStepParser.Anywhere(copy), StringComparison.Ordinal);
            });
        }
        catch (IOException error)
        {
            _failure ??= error;
            throw;
        }
    }
}
