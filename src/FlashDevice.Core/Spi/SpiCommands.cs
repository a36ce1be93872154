using static FlashDevice.Core.SpiAction;

namespace FlashDevice.Core;

/// <summary>Carries out the frames that an SPI part has admitted.</summary>
internal sealed class SpiCommands(SpiState state, SpiGate gate)
{
    // A polling loop that holds CS# low is hurried like any other, but not a host that reads a few bytes for one look.
    private const int StatusBytesInOneLook = 4;

    private readonly Die _die = state.Die;
    private readonly SpiReads _reads = new(state);
    private readonly SpiWrites _writes = new(state);
    private readonly ContinuousRead _stream = new(state);
    private bool _isStreaming;
    private SpiAction _last;

    /// <summary>Whether a status poll also waits for a fetch in the background.</summary>
    public bool ShowsArray { get; } = state.Family[FieldRole.CacheBusy] is not null;

    public void PowerUp()
    {
        (_last, _isStreaming, state.IsAsleep, state.LastFailedRow) = (Reset, false, false, 0);
        state.Registers.PowerUp();
        _reads.Forget();
        _reads.ReadFirstPage();
    }

    /// <summary>The bytes after a command's opcode, in the mode that the chip is in.</summary>
    public (int DummyBefore, int AddressBytes, int Dummy) LayoutOf(SpiCommand? command) => command switch
    {
        null => default,
        { StreamDummy: { } dummy } when state.Registers.Streams => (0, 0, dummy),

        // As on a NOR chip, the first read takes no dummy byte and the fast one does.
        { Action: ReadCache, DataLanes: 1 } when _die.Locks.NorReads => (0, 3, command == state.Family[ReadCache] ? 0 : 1),
        _ => (command.DummyBefore, command.AddressBytes, command.Dummy),
    };

    /// <summary>The header of a frame that the chip answers has come.</summary>
    public void BeginAnswer(SpiCommand command, uint address)
    {
        _last = command.Action;
        if (command.Action != ReadCache)
            return;

        (state.Registers.CacheWasRead, _isStreaming) = (true, state.Registers.Streams);
        if (_isStreaming)
            _stream.Begin();
        else
            state.Caches.BeginRead(address);
    }

    /// <summary>Gives at least one byte of the answer from a position on, and returns how many.</summary>
    public int Answer(SpiCommand command, uint address, long position, Span<byte> output, bool isKept)
    {
        if (command.Action == ReadCache)
            return _isStreaming ? _stream.Read(position, output) : state.Caches.Read(address, position, output, isKept);
        if (command.Action == GetRegister)
            return ReadRegister(state.Family.Decode((byte)address), position, output);

        foreach (ref var value in output)
        {
            value = command.Action switch
            {
                ReadId => state.Part.Id.Span[(int)(position % state.Part.Id.Length)],
                ReadEccCount => (byte)state.Registers.Ecc.Worst,
                ReadFailedPage => position < 2 ? (byte)(state.LastFailedRow >> (position == 0 ? 8 : 0)) : (byte)0xFF,
                _ => state.Links.ByteAt(position),
            };
            position++;
        }

        return output.Length;
    }

    public void EndAnswer()
    {
        if (_isStreaming && _die.Powered)
            _stream.End();
        _isStreaming = false;
    }

    /// <summary>CS# has risen on any other frame. <paramref name="data"/> is what the host sent after the header.</summary>
    public void Run(SpiCommand command, uint address, ReadOnlySpan<byte> data)
    {
        if (command.Action is PageRead or Load or RandomLoad or Program or Erase)
            _reads.Leave(command);
        switch (command.Action)
        {
            case SetRegister:
                state.Registers.Set(state.Family.Decode((byte)address), data[0]);
                break;
            case WriteEnable or WriteDisable:
                state.Registers.WriteEnabled = command.Action == WriteEnable;
                break;
            case PageRead:
                _reads.PageRead(address);
                break;
            case CacheReadRow or CacheReadNext or CacheReadLast:
                _reads.CacheRead(command, address);
                break;
            case Load or RandomLoad:
                state.Caches.Load(address, data, clearFirst: command.Action == Load);
                break;
            case Program:
                _writes.Program(address, gate.LoadWasRefused);
                break;
            case Erase:
                _writes.Erase(address);
                break;
            case LockLowBlocks:
                _writes.LockLowBlocks(command, address);
                break;
            case LockGroup:
                _writes.Burn(state.Locks.WithGroupOf(state.RowOf(address)));
                break;
            case AddLink:
                _writes.Burn(state.Links.With(address));
                break;
            default:
                Control(command);
                break;
        }

        _last = command.Action;
    }

    private void Control(SpiCommand command)
    {
        var times = state.Part.Timings;
        var waking = state.IsAsleep ? times.Wake : 0;
        switch (command.Action)
        {
            case Reset:
                if (_die.Clock.Busy && _die.Clock.Activity == Activity.Read)
                    state.Caches.Spoil("A reset ended the page read");
                _die.Reset(state.Registers.EccEnabled, waking);
                state.IsAsleep = false;
                state.Registers.Reset();
                _reads.Forget();
                if (state.Family.Has(SpiTraits.ResetReads))
                    _reads.ReadFirstPage();
                break;
            case FullReset when _last == EnableFullReset:
                _die.Reset(state.Registers.EccEnabled, Math.Max(waking, times.FullReset));
                PowerUp();
                break;
            case FullReset:
                _die.Violations.Report(
                    ViolationKind.BadSequence, $"{command.Opcode:X2}h is ignored unless it comes straight after its enable.");
                break;
            case PowerDown:
                state.IsAsleep = true;
                break;
            case Wake when state.IsAsleep:
                state.IsAsleep = false;
                state.Registers.KeepResults();
                _die.Clock.Settle(waking);
                break;
        }
    }

    /// <summary>A register is live for as long as CS# is low.</summary>
    private int ReadRegister(byte address, long position, Span<byte> output)
    {
        if (position >= StatusBytesInOneLook && address == state.Family.StatusAddress)
            _die.Clock.NotePoll(ShowsArray);
        var count = _die.Clock.ArrayBusy ? 1 : output.Length;
        output[..count].Fill(_die.Powered ? state.Registers.Get(address) : (byte)0xFF);
        return count;
    }
}
