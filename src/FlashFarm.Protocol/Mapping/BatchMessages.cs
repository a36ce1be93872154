using FlashDevice.Core;
using Google.Protobuf;
using Google.Protobuf.Collections;
using Step = FlashDevice.Core.Step;
using StepCase = FlashFarm.V1.Step.KindOneofCase;

namespace FlashFarm.Protocol;

/// <summary>
/// Batches and replies to and from their messages. Messages borrow the bytes, so send them before reusing the source.
/// </summary>
internal static class BatchMessages
{
    /// <summary>Check the batch with <see cref="BatchRules"/> first: a negative count has no form on the wire.</summary>
    public static void AddSteps(RepeatedField<V1.Step> messages, Batch batch)
    {
        messages.Capacity = Math.Max(messages.Capacity, messages.Count + batch.Count);
        foreach (ref readonly var step in batch.Steps)
            messages.Add(ToMessage(step));
    }

    public static Batch ToBatch(RepeatedField<V1.Step> messages, Batch? reuse = null)
    {
        var batch = reuse?.Clear() ?? new();
        BatchRules.CheckStepCount(messages.Count);
        for (var i = 0; i < messages.Count; i++)
            batch.Add(ToStep(messages[i], i));
        return batch;
    }

    public static V1.BatchResult ToMessage(BatchReply reply)
    {
        var message = new V1.BatchResult
        {
            Outcome = (V1.BatchOutcome)(reply.Outcome + 1),
            StartNs = (ulong)reply.StartNs,
            LatenessNs = (ulong)reply.LatenessNs,
        };
        message.Steps.Capacity = reply.Steps.Count;
        for (var i = 0; i < reply.Steps.Count; i++)
        {
            var step = reply.Steps[i];
            message.Steps.Add(new V1.StepResult { Data = Borrow(step.Data), ElapsedNs = (ulong)step.ElapsedNs });
        }

        foreach (var violation in reply.Violations)
            message.Violations.Add(ToMessage(violation));
        foreach (var warning in reply.Warnings)
            message.Warnings.Add(ToMessage(warning));
        return message;
    }

    public static BatchReply ToReply(V1.BatchResult message)
    {
        var bytes = 0;
        for (var i = 0; i < message.Steps.Count; i++)
            bytes += message.Steps[i].Data.Length;

        var reply = new BatchReply();
        reply.Begin((long)message.StartNs, message.Steps.Count, bytes);
        for (var i = 0; i < message.Steps.Count; i++)
        {
            var step = message.Steps[i];
            step.Data.Span.CopyTo(reply.Reserve(step.Data.Length));
            reply.AddStep(step.Data.Length, (long)step.ElapsedNs);
        }

        for (var i = 0; i < message.Violations.Count; i++)
            reply.AddViolation(ToViolation(message.Violations[i]));
        for (var i = 0; i < message.Warnings.Count; i++)
            reply.AddViolation(ToViolation(message.Warnings[i]), isError: false);
        (reply.Outcome, reply.LatenessNs) = ((BatchOutcome)(message.Outcome - 1), (long)message.LatenessNs);
        return reply;
    }

    private static V1.Violation ToMessage(Violation violation) => new()
    {
        Name = violation.Name,
        Message = violation.Message,
        TimeNs = (ulong)violation.TimeNs,
        Step = (uint)violation.Step,
        Address = LabMessages.ToAddress(violation.Block, violation.Page),
    };

    private static Violation ToViolation(V1.Violation message) => new()
    {
        Name = message.Name,
        Message = message.Message,
        TimeNs = (long)message.TimeNs,
        Step = (int)message.Step,
        Block = (int?)message.Address?.Block,
        Page = (int?)message.Address?.Page,
    };

    private static ByteString Borrow(ReadOnlyMemory<byte> bytes) =>
        bytes.IsEmpty ? ByteString.Empty : UnsafeByteOperations.UnsafeWrap(bytes);

    private static V1.Step ToMessage(in Step step) => step.Kind switch
    {
        StepKind.Command => new() { Command = step.Value },
        StepKind.Address => new() { Address = Borrow(step.Data) },
        StepKind.Write => new() { Write = Borrow(step.Data) },
        StepKind.Read => new() { Read = (uint)step.Count },
        StepKind.Spi => new() { Spi = new() { Send = Borrow(step.Data), Read = (uint)step.Count } },
        StepKind.Select => new() { Select = step.Value != 0 },
        StepKind.Transfer => new() { Transfer = Borrow(step.Data) },
        StepKind.Wait => new() { Wait = new() { TimeoutNs = (ulong)step.Nanoseconds } },
        StepKind.Poll => new() { Poll = new() { Mask = step.Mask, Value = step.Value, TimeoutNs = (ulong)step.Nanoseconds } },
        StepKind.Delay => new() { DelayNs = (ulong)step.Nanoseconds },
        StepKind.SampleReady => new() { SampleReady = new() },
        StepKind.WriteProtect => new() { WriteProtect = step.Value != 0 },
        _ => new() { Power = step.Value != 0 },
    };

    private static Step ToStep(V1.Step message, int index) =>
        message.KindCase switch
        {
            StepCase.Command => new(StepKind.Command, Value: ToByte(message.Command, index)),
            StepCase.Address => new(StepKind.Address, message.Address.Memory),
            StepCase.Write => new(StepKind.Write, message.Write.Memory),
            StepCase.Read => new(StepKind.Read, Count: int.CreateSaturating(message.Read)),
            StepCase.Spi => new(StepKind.Spi, message.Spi.Send.Memory, int.CreateSaturating(message.Spi.Read)),
            StepCase.Select => new(StepKind.Select, Value: message.Select ? (byte)1 : (byte)0),
            StepCase.Transfer => new(StepKind.Transfer, message.Transfer.Memory, message.Transfer.Length),
            StepCase.Wait => new(StepKind.Wait, Nanoseconds: ToTimeout(message.Wait.TimeoutNs)),
            StepCase.Poll => new(
                StepKind.Poll,
                default,
                1,
                ToTimeout(message.Poll.TimeoutNs),
                ToByte(message.Poll.Value, index),
                ToByte(message.Poll.Mask, index)),
            StepCase.DelayNs => new(StepKind.Delay, Nanoseconds: long.CreateSaturating(message.DelayNs)),
            StepCase.SampleReady => new(StepKind.SampleReady, Count: 1),
            StepCase.WriteProtect => new(StepKind.WriteProtect, Value: message.WriteProtect ? (byte)1 : (byte)0),
            StepCase.Power => new(StepKind.Power, Value: message.Power ? (byte)1 : (byte)0),
            _ => throw new InvalidInputException(
                $"Step {index} is empty, or of a kind that this version does not know; set one of its fields."),
        };

    private static long ToTimeout(ulong nanoseconds) =>
        nanoseconds == 0 ? Batch.DefaultTimeoutNs : long.CreateSaturating(nanoseconds);

    private static byte ToByte(uint value, int index) =>
        value <= byte.MaxValue
            ? (byte)value
            : throw new InvalidInputException($"Step {index} has {value} where a byte belongs; use 0 to 255.");
}
