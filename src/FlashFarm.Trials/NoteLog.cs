using System.Buffers;
using System.Text;

namespace FlashFarm.Trials;

/// <summary>The notes of a sweep's set-up and workload, one a line. Checks read the start while the end still grows.</summary>
internal sealed class NoteLog : ISessionWatcher
{
    private const int MaxBytes = 64 << 20;

    private readonly ArrayBufferWriter<byte> _bytes = new();

    public NoteLog(NoteLog? earlier = null) => _bytes.Write(earlier is null ? [] : earlier.Bytes);

    public ReadOnlySpan<byte> Bytes
    {
        get
        {
            lock (_bytes)
                return _bytes.WrittenSpan;
        }
    }

    /// <summary>What the program asked for and a sweep cannot give. A program may not look at a note's status.</summary>
    public InvalidInputException? Refusal { get; private set; }

    public void CatchUp()
    {
    }

    public void Noted(string text)
    {
        lock (_bytes)
        {
            if (_bytes.WrittenCount > MaxBytes)
                throw Refusal = new($"The workload's notes pass the limit of {MaxBytes >> 20} MiB; make fewer or shorter ones.");
            _bytes.Write(Encoding.UTF8.GetBytes($"{text}\n"));
        }
    }

    public void Run(LabAction step, Action run)
    {
        if (step.Restores)
            throw Refusal = new("A sweep's set-up and workload cannot use 'restore', since the sweep follows one chip.");
        run();
    }
}
