namespace FlashDevice.Core;

/// <summary>
/// Turns the bytes under each CS# into a frame, and charges their time. What the chip gives depends on a byte's position
/// alone, so a frame may come whole or in any pieces.
/// </summary>
internal sealed class SpiBus : BusDecoder
{
    private readonly Die _die;
    private readonly Timeline _clock;
    private readonly SpiFamily _family;
    private readonly SpiGate _gate;
    private readonly SpiCommands _commands;
    private readonly Step[] _status;

    // The data of a frame that acts when CS# rises, or the answer that a host does not keep.
    private readonly byte[] _data;
    private SpiFrame _frame;
    private Stage _stage;

    public SpiBus(Die die)
    {
        var state = new SpiState(die);
        (_die, _clock, _family, _gate) = (die, die.Clock, state.Family, new(state));
        _commands = new(state, _gate);
        _data = new byte[die.Part.RawPageSize];
        var poll = _family[SpiAction.GetRegister]!.WriteHeader(new byte[SpiCommand.LongestHeader], _family.StatusAddress);
        _status = [new(StepKind.Spi, poll.ToArray(), 1)];
    }

    private enum Stage
    {
        Deselected,

        /// <summary>CS# is high, and the host has been told that its bytes go nowhere.</summary>
        Stray,
        Header,
        Listening,
        Answering,
        Refused,
    }

    public override ReadOnlySpan<Step> StatusSteps => _status;

    private bool IsSelected => _stage >= Stage.Header;

    /// <summary>The chip needs a falling edge of CS# after power-on.</summary>
    public override void PowerUp()
    {
        _stage = Stage.Deselected;
        _gate.PowerUp();
        _commands.PowerUp();
    }

    public override void Transfer(in Step step, Span<byte> output)
    {
        if (step.Kind == StepKind.Spi)
        {
            if (IsSelected)
                _die.Violations.Report(ViolationKind.BadSequence, "A frame began while CS# was held low. Raise it first.");
            Deselect();
            Select();
            Clock(step.Data.Span, default);
            Clock(default, output);
            Deselect();
        }
        else if (step.Kind == StepKind.Transfer && IsSelected)
        {
            Clock(step.Data.Span, output);
        }
        else if (step.Kind == StepKind.Transfer)
        {
            Ignore(output);
        }
        else if (step.Value == 0)
        {
            Deselect();
        }
        else if (!IsSelected)
        {
            Select();
        }
    }

    private void Select() => (_stage, _frame) = (Stage.Header, default);

    private void Deselect()
    {
        if (_stage == Stage.Header && _frame.Length > 0)
        {
            _clock.EndPolling();
            EndHeader();
        }

        if (_stage == Stage.Answering)
        {
            _commands.EndAnswer();
        }
        else if (_stage == Stage.Listening && _gate.Admit(_frame))
        {
            var loaded = (int)Math.Clamp(_frame.Sent - _frame.HeaderLength, 0, _data.Length);
            _commands.Run(_frame.Command!, _frame.Address, _data.AsSpan(0, loaded));
        }

        _stage = Stage.Deselected;
    }

    private void Ignore(Span<byte> output)
    {
        if (_stage == Stage.Deselected)
            _die.Violations.Report(ViolationKind.BadSequence, "Bytes were clocked outside a frame. Pull CS# low first.");
        _stage = Stage.Stray;
        output.Fill(0xFF);
        _clock.Advance(8000L / _die.Part.Timings.ClockMHz * output.Length);
    }

    /// <summary>Clocks bytes out, in, or as many each way.</summary>
    private void Clock(ReadOnlySpan<byte> sent, Span<byte> output)
    {
        var (count, done) = (Math.Max(sent.Length, output.Length), 0);
        if (count == 0)
            return;

        for (; done < count && _stage == Stage.Header; done++)
        {
            if (_frame.Length == 0)
                Begin(sent[0]);
            else
                _frame.Take(sent.IsEmpty ? null : sent[done]);
            if (_frame.Length == _frame.HeaderLength)
                EndHeader();
        }

        var position = _frame.Length - _frame.HeaderLength;
        if (_stage == Stage.Listening && !sent.IsEmpty)
            PageRegisters.Load(_data, (int)Math.Min(position, _data.Length), sent[done..]);
        _frame.Sent += sent.IsEmpty ? 0 : count - done;
        if (!output.IsEmpty)
            output[..(_stage == Stage.Answering ? done : count)].Fill(0xFF);
        if (_stage == Stage.Answering)
            Answer(output.IsEmpty ? default : output[done..], count - done);
        else
            _frame.Length += count - done;
        Charge();
    }

    private void Begin(byte opcode)
    {
        var command = _family[opcode];
        _frame.Begin(opcode, command, _commands.LayoutOf(command));
        if (command?.Action != SpiAction.GetRegister)
            _clock.EndPolling();
    }

    /// <summary>An answer begins here; every other command acts when CS# rises.</summary>
    private void EndHeader()
    {
        _stage = Stage.Listening;
        if (_frame.Command is not { Answers: true } command)
            return;

        Charge();
        if (command.Action == SpiAction.GetRegister && _frame.Sent >= _frame.AddressEnd
            && _family.Decode((byte)_frame.Address) == _family.StatusAddress)
        {
            _clock.NotePoll(_commands.ShowsArray, begunAgo: _frame.Charged);
        }
        else
        {
            _clock.EndPolling();
        }

        _stage = _gate.Admit(_frame) ? Stage.Answering : Stage.Refused;
        if (_stage == Stage.Answering)
            _commands.BeginAnswer(command, _frame.Address);
    }

    private void Answer(Span<byte> output, int count)
    {
        for (var done = 0; done < count;)
        {
            var room = output.IsEmpty ? _data.AsSpan(0, Math.Min(_data.Length, count - done)) : output[done..];
            var given = room.Length;
            if (_die.Powered)
            {
                // A fetch that a stream starts may set an alarm, and an alarm may cut the power at any byte.
                var position = _frame.Length - _frame.HeaderLength;
                given = _commands.Answer(
                    _frame.Command!, _frame.Address, position, _clock.HasAlarm ? room[..1] : room, isKept: !output.IsEmpty);
                given = _clock.HasAlarm ? 1 : given;
            }
            else
            {
                room.Fill(0xFF);
            }

            (done, _frame.Length) = (done + given, _frame.Length + given);
            Charge();
        }
    }

    private void Charge()
    {
        if (_frame.Length == _frame.ChargedLength)
            return;
        var time = _frame.TimeSoFar(_die.Part.Timings);
        _clock.Advance(time - _frame.Charged);
        (_frame.Charged, _frame.ChargedLength) = (time, _frame.Length);
    }
}
