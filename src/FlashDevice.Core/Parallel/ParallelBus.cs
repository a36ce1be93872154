namespace FlashDevice.Core;

/// <summary>Charges the cycles of a parallel part their time, and hands each command to its family.</summary>
internal sealed class ParallelBus : BusDecoder
{
    public const string PowerIsOff = "The power is off. Turn it on and wait until the chip is ready.";

    private static readonly Step[] Status = [new(StepKind.Command, Value: 0x70), new(StepKind.Read, Count: 1)];

    private readonly Die _die;
    private readonly Part _part;
    private readonly Timeline _clock;
    private readonly ParallelState _state;
    private readonly SpoiledOperation _spoiled;
    private readonly ColumnPointer _pointer;
    private readonly ReadCommands _read;
    private readonly CacheReadCommands _cacheRead;
    private readonly ProgramCommands _program;
    private readonly EraseCommands _erase;
    private readonly OtpArea _otp;
    private readonly TargetCommands _target;
    private readonly OperandCycles _operands;
    private bool _needsReset;
    private bool _pinMovedInSetUp;

    public ParallelBus(Die die)
    {
        (_die, _part, _clock) = (die, die.Part, die.Clock);
        _spoiled = new(die.Violations, die.Opcodes);
        _state = new(die, PageRegisters.OneForEachPlane(_part), _spoiled);
        _pointer = new(_part);
        _cacheRead = new(_state);
        _otp = new(_state);
        _target = new(_state);
        _read = new(_state, _cacheRead, _otp);
        _program = new(_state, _otp);
        _erase = new(_state);
        _operands = new(_state, _pointer, _read, _program, _target);
    }

    public override ReadOnlySpan<Step> StatusSteps => Status;

    public override void PowerUp()
    {
        ClearRegisters();
        _state.Features.PowerUp();
        _needsReset = _die.PoweredOnAt is not null && _part.Has(PartFeatures.ResetFirst);
        if (_die.Spec.AutoRead)
        {
            _die.Reader.Peek(0, _state.Caches[0]);
            (_state.Cached, _state.CanCopy, _state.Plane, _state.Column) = (new(0), false, 0, 0);
        }

        _read.SetUp();
    }

    public override void OnWriteProtect()
    {
        if (!_die.WriteProtected || !_clock.ArrayBusy || _clock.Activity is not (Activity.Program or Activity.Erase))
        {
            CheckPinDuringSetUp();
            return;
        }

        _die.Violations.Report(
            ViolationKind.WpWhileBusy, "WP# fell during a program or erase and tore it. Keep WP# high until the array is ready.");
        _die.Reset();
        _state.Drop();
        (_state.Pipeline, _state.CacheIsOpen) = (Pipeline.None, false);
        _state.Status.Set((1 << _part.Planes) - 1);
    }

    public override void Transfer(in Step step, Span<byte> output)
    {
        switch (step.Kind)
        {
            case StepKind.Command:
                _clock.Advance(_part.Timings.TWc);
                Command(step.Value);
                break;
            case StepKind.Address:
                _clock.EndPolling();
                foreach (var cycle in step.Data.Span)
                {
                    _clock.Advance(_part.Timings.TWc);
                    _operands.Address(cycle);
                }

                break;
            case StepKind.Write:
                _clock.EndPolling();
                _operands.Write(step.Data.Span);
                _clock.Advance(_part.Timings.TWc * step.Data.Length);
                break;
            default:
                _operands.Read(output);
                break;
        }
    }

    private void CheckPinDuringSetUp()
    {
        if (!_die.Powered || !_state.WriteIsOpen || _pinMovedInSetUp)
            return;
        _state.WasProtected = _pinMovedInSetUp = true;
        _die.Violations.Report(
            ViolationKind.WpDuringSetup,
            "WP# changed between the first command and the confirm, so nothing will be written. Raise it before the command.");
    }

    private void CheckStartUp(byte opcode, bool isStatus)
    {
        if (_die.IsPoweringOn && _part.PowerOnCommands?.Contains(opcode) == false)
        {
            _die.Violations.Report(
                ViolationKind.TooEarly,
                $"{opcode:X2}h came while the chip was powering on. Wait for R/B#, "
                    + $"or for {Durations.Format(_part.Timings.PowerOn)}.");
        }

        if (!_needsReset || isStatus)
            return;
        _needsReset = false;
        if (opcode != 0xFF)
            _die.Violations.Report(ViolationKind.NoReset, $"{opcode:X2}h is the first command since power-on. Send FFh first.");
    }

    private void Command(byte opcode)
    {
        var isStatus = CommandSet.IsStatus(opcode, _die.Opcodes);
        if (!isStatus)
            _clock.EndPolling();
        _state.CommandIgnored = !Admit(opcode, isStatus);
        if (_state.CommandIgnored)
            return;

        CheckStartUp(opcode, isStatus);
        _operands.Restart();
        _pinMovedInSetUp &= _state.WriteIsOpen;
        if (opcode is 0x11 or 0x3A or 0x15 or 0x31)
            _state.Status.HidesArray = opcode is 0x11 or 0x3A && _part.Has(PartFeatures.CacheOnlyArrayStatus);
        _target.Before(opcode);
        if (_state is { Phase: Phase.RowSetup or Phase.BetweenBlocks, FirstRow: not Rows.None } && StartsAfresh(opcode))
        {
            _die.Violations.Report(
                ViolationKind.CacheUnfinished,
                $"{opcode:X2}h drops the two-plane set-up before it. Confirm it, or end it with FFh.",
                _state.FirstRow);
        }

        if (_state.LoadIsOpen
            && opcode != 0xFF
            && !_program.Continues(opcode)
            && !(isStatus && _state.Phase == Phase.BetweenPlanes))
        {
            _die.Violations.Report(ViolationKind.BadSequence, _state.Phase == Phase.BetweenPlanes
                ? $"{opcode:X2}h came between the two planes and drops the program. After 11h, send only status, "
                    + $"then {(_part.Has(PartFeatures.No81) ? 80 : 81)}h."
                : $"{opcode:X2}h came during a load and drops it. Confirm the load first.");
            _state.Drop();
            _spoiled.LoseLoad();
            if (!isStatus && !StartsAfresh(opcode) && opcode is not (0x01 or 0x50 or 0x60))
                return;
        }

        if (!_otp.Follow(opcode))
            Dispatch(opcode);
    }

    private static bool StartsAfresh(byte opcode) => opcode is 0x00 or 0x80 or 0x90 or 0x7A or (>= 0xEC and <= 0xEF);

    /// <summary>Whether the chip listens to a command at all.</summary>
    private bool Admit(byte opcode, bool isStatus)
    {
        if (!_die.Powered)
        {
            _spoiled.Refuse(opcode, ViolationKind.PoweredOff, PowerIsOff);
        }
        else if (!_die.Opcodes[opcode])
        {
            _spoiled.Refuse(
                opcode,
                ViolationKind.UnknownCommand,
                $"The {_part} has no command {opcode:X2}h. 'flashfarm parts' lists what it has.");
            if (_state.LoadIsOpen && _part.Has(PartFeatures.StrictLoad))
            {
                _state.Drop();
                _spoiled.LoseLoad();
            }
        }
        else if (_clock.Busy && !isStatus && opcode != 0xFF)
        {
            _spoiled.Refuse(opcode, ViolationKind.CommandWhileBusy,
                $"{opcode:X2}h came while the chip was busy, and is ignored. Wait for R/B# or status bit 6 first.");
        }
        else
        {
            return true;
        }

        return false;
    }

    private void Dispatch(byte opcode)
    {
        switch (opcode)
        {
            case 0x00 or 0x01 or 0x50:
                if (_state.Pipeline == Pipeline.CacheProgram && !_state.ArrayIsFree(opcode))
                    break;
                _spoiled.Accept(isQuery: false);
                _pointer.Point(opcode);
                _read.Latch();
                _state.Output = _target.HoldsFeature ? Output.Answer : _state.Output;
                break;
            case 0x30 or 0x33 or 0x35 or 0x36 or 0x3A:
                _read.Confirm(opcode);
                break;
            case 0x05:
                _read.SetUpColumn();
                break;
            case 0x06:
                _read.SetUpPlane();
                break;
            case 0xE0:
                _read.ConfirmColumn();
                break;
            case 0x31 or 0x3F:
                _cacheRead.Advance(opcode);
                break;
            case 0x80 or 0x81 or 0x85 or 0x8B or 0x8C:
                _program.Load(opcode);
                break;
            case 0x10 or 0x11 or 0x15:
                _program.Confirm(opcode);
                break;
            case 0x60:
                _erase.SetUpRow();
                break;
            case 0xD0:
                _erase.Confirm();
                break;
            case 0xD1:
                _erase.EndFirstBlock();
                break;
            case 0x70 or 0x71 or 0xF1 or 0x78 or 0x7B:
                _spoiled.Accept(isQuery: true);
                _state.Output = opcode == 0x70 ? Output.Status : opcode == 0x7B ? Output.CopyStatus : Output.PlaneStatus;
                if (!_state.IsHalfway)
                    _state.Drop();
                if (opcode == 0x78)
                    _target.Begin(opcode);
                break;
            case 0x90 or 0x7A or (>= 0xEC and <= 0xEF):
                _target.Begin(opcode);
                break;
            case 0xFF:
                _die.Reset();
                ClearRegisters();
                break;
        }
    }

    private void ClearRegisters()
    {
        _state.Drop();
        (_state.Output, _state.Pipeline, _state.Cached, _state.CommandIgnored) = (Output.Nothing, Pipeline.None, null, false);
        (_state.CacheIsOpen, _state.Features.EnteredOtp) = (false, false);
        _target.Clear();
        _otp.Follow(0xFF);
        _operands.Restart();
        _state.Status.Clear();
        _spoiled.Accept(isQuery: false);
        _pointer.Point(0x00);
    }
}
