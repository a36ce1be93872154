namespace FlashDevice.Core;

/// <summary>
/// Takes the frames of an SPI part. A frame is a stream of bytes: what comes back depends on its position alone.
/// </summary>
internal sealed class SpiBus : BusDecoder
{
    private static readonly Step[] Status = [new(StepKind.Spi, new byte[] { 0x0F, FeatureRegisters.Status }, 1)];

    private readonly Die _die;
    private readonly Part _part;
    private readonly Timeline _clock;
    private readonly FeatureRegisters _features;
    private readonly PlaneCaches _caches;
    private readonly SpiArrayCommands _array;

    // The last frame that was refused, while the rest of its sequence may still come. A mistake is reported once.
    private byte? _refused;

    public SpiBus(Die die)
    {
        (_die, _part, _clock) = (die, die.Part, die.Clock);
        _features = new(die);
        _caches = new(die);
        _array = new(die, _features, _caches);
    }

    public override ReadOnlySpan<Step> StatusSteps => Status;

    public override void PowerUp()
    {
        _refused = null;
        _features.PowerUp();
        _array.PowerOnRead();
    }

    public override void Transfer(in Step step, Span<byte> output)
    {
        var sent = step.Data.Span;
        var opcode = sent[0];
        var layout = _die.Opcodes[opcode] ? FrameLayout.Of(opcode) : new(0);
        if (sent is [0x0F, FeatureRegisters.Status, ..])
            _clock.NotePoll(showsArray: false);
        else
            _clock.EndPolling();

        // Output begins after the header; every other command acts when CS# rises.
        var length = sent.Length + output.Length;
        var header = Math.Min(length, layout.Header);
        var end = _clock.Now + TimeOf(8 * header + (long)(8 / layout.Lanes) * (length - header));
        _clock.AdvanceTo(layout.Answers ? _clock.Now + TimeOf(8 * header) : end);
        if (Admit(opcode, layout, sent))
        {
            var idle = Math.Min(output.Length, layout.Answers ? Math.Max(0, layout.Header - sent.Length) : int.MaxValue);
            output[..idle].Fill(0xFF);
            Dispatch(opcode, layout.AddressOf(sent), sent[Math.Min(sent.Length, layout.Header)..], output[idle..]);
        }
        else
        {
            output.Fill(0xFF);
        }

        _clock.AdvanceTo(end);
    }

    private static bool IsLoad(byte opcode) => opcode is 0x02 or 0x32 or 0x84 or 0x34;

    private static bool IsCacheRead(byte opcode) => opcode is 0x03 or 0x0B or 0x3B or 0x6B;

    private static bool NeedsWriteEnable(byte opcode) => IsLoad(opcode) || opcode is 0x10 or 0xD8 or (>= 0xB1 and <= 0xB4);

    private long TimeOf(long clocks) => _part.Timings.TCs + (clocks * 1000 + _part.Timings.ClockMHz - 1) / _part.Timings.ClockMHz;

    private bool Admit(byte opcode, FrameLayout layout, ReadOnlySpan<byte> sent)
    {
        if (!_die.Powered)
            return Refuse(opcode, ViolationKind.PoweredOff, "The power is off. Turn it on and wait until OIP is clear.");
        if (!_die.Opcodes[opcode])
        {
            return Refuse(
                opcode,
                ViolationKind.UnknownCommand,
                $"The {_part} has no command {opcode:X2}h. 'flashfarm parts' lists what it has.");
        }

        if (_clock.Busy && opcode is not (0x0F or 0xFF))
        {
            return Refuse(opcode, IsCacheRead(opcode) ? ViolationKind.ReadWhileBusy : ViolationKind.CommandWhileBusy,
                $"{opcode:X2}h came while the chip was busy, and is ignored. Poll C0h until OIP is clear first.");
        }

        var needed = 1 + layout.AddressBytes + (opcode == 0x1F ? 1 : 0);
        if (sent.Length < needed)
        {
            return Refuse(
                opcode,
                ViolationKind.BadSequence,
                $"The {opcode:X2}h frame ends after {sent.Length} of {needed} bytes. Send them all under one CS#.");
        }

        if (opcode is 0x0F or 0x1F && !FeatureRegisters.Exists(sent[1]))
        {
            return Refuse(
                opcode, ViolationKind.UnknownCommand, $"The {_part} has no feature {sent[1]:X2}h. Use A0h, B0h, C0h or D0h.");
        }

        if (layout.Lanes == 4 && !_features.QuadEnabled)
            return Refuse(opcode, ViolationKind.QuadNotEnabled, $"{opcode:X2}h uses four lanes. Set QE, bit 0 of B0h, first.");
        if (NeedsWriteEnable(opcode) && !_features.WriteEnabled)
        {
            return Refuse(
                opcode,
                ViolationKind.WriteNotEnabled,
                $"{opcode:X2}h is ignored because WEL is clear. Send 06h before each program and erase.");
        }

        return true;
    }

    private bool Refuse(byte opcode, ViolationKind kind, string message)
    {
        var continues = _refused is { } earlier
            && (earlier == 0x06 ? NeedsWriteEnable(opcode) : IsLoad(earlier) && opcode is 0x84 or 0x34 or 0x10);
        if (!continues)
            _die.Violations.Report(kind, message);
        _refused = opcode;
        return false;
    }

    /// <summary>Runs a frame. <paramref name="data"/> is what the host sent after the header.</summary>
    private void Dispatch(byte opcode, int address, ReadOnlySpan<byte> data, Span<byte> output)
    {
        var loadWasRefused = _refused is { } earlier && IsLoad(earlier);
        if (opcode != 0x0F)
            _refused = null;
        switch (opcode)
        {
            case 0x0F:
                output.Fill(_features.Get((byte)address));
                break;
            case 0x1F:
                _features.Set((byte)address, data[0]);
                break;
            case 0x06 or 0x04:
                _features.WriteEnabled = opcode == 0x06;
                break;
            case 0x13:
                _array.PageRead(address);
                break;
            case 0x03 or 0x0B or 0x3B or 0x6B:
                _caches.Read(address, data.Length, output);
                break;
            case 0x02 or 0x32 or 0x84 or 0x34:
                _caches.Load(address, data, clearFirst: opcode is 0x02 or 0x32);
                break;
            case 0x10:
                _array.ProgramExecute(address, loadWasRefused);
                break;
            case 0xD8:
                _array.Erase(address);
                break;
            case 0x9F:
                for (var i = 0; i < output.Length; i++)
                    output[i] = _part.Id.Span[(data.Length + i) % _part.Id.Length];
                break;
            case 0xFF:
                if (_clock.Busy && _clock.Activity == Activity.Read)
                    _caches.Spoil();
                _die.Reset();
                _features.ClearStatus();
                break;
            default:
                _array.Protect(opcode, address);
                break;
        }
    }
}
