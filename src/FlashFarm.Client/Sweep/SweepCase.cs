using System.Globalization;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>An operation of a workload that a fault can strike.</summary>
/// <param name="Number">Its place among those that the fault can strike, from 1.</param>
/// <param name="Kind">What it does.</param>
/// <param name="Row">Where.</param>
/// <param name="Nth">How many of its kind that row has had, this one included.</param>
internal readonly record struct SweepOperation(int Number, FlashOperation Kind, int Row, int Nth = 0);

/// <summary>One fault in one operation. As text it is the token that replays it.</summary>
internal sealed record SweepCase(ulong Seed, SweepFault Fault, SweepOperation Operation, double Point = 0)
{
    private static readonly CultureInfo Plain = CultureInfo.InvariantCulture;

    public static FlashOperation KindOf(SweepFault fault) => fault switch
    {
        SweepFault.EraseFail => FlashOperation.Erase,
        SweepFault.Uncorrectable => FlashOperation.Read,
        _ => FlashOperation.Program,
    };

    /// <summary>A power cut's token holds only the operation's number; the run finds the rest.</summary>
    public static SweepCase? Parse(string? text)
    {
        static int? Whole(string digits) => int.TryParse(digits, NumberStyles.None, Plain, out var value) ? value : null;
        if (text is null)
            return null;
        if (text.Trim().Split(':') is [var seedText, var numberText, .. var rest]
            && ulong.TryParse(seedText, Plain, out var seed) && Whole(numberText) is { } number)
        {
            if (rest is [var pointText] && double.TryParse(pointText, NumberStyles.Float, Plain, out var point))
                return new(seed, SweepFault.PowerCut, new(number, default, 0), point);
            if (rest is [var name, var rowText, var nthText] && (Whole(rowText), Whole(nthText)) is ({ } row, { } nth and > 0)
                && Enum.GetValues<SweepFault>().FirstOrDefault(known => Spelling.NameOf(known) == name)
                    is not SweepFault.PowerCut and var fault)
            {
                return new(seed, fault, new(number, KindOf(fault), row, nth));
            }
        }

        throw new InvalidInputException($"{Spelling.Quote(text)} is not a replay token; copy it from a failure, as in 7:12:0.5.");
    }

    public static IReadOnlyList<double> Checked(IReadOnlyList<double> points) =>
        points.Count is < 1 or > 100 || points.Any(point => point is not (>= 0 and <= 1))
            ? throw new InvalidInputException("A sweep needs 1 to 100 points, each from 0 to 1.")
            : points;

    public void CheckFits(ChipSpec start)
    {
        Checked([Point]);
        if (Seed != start.Seed)
        {
            throw new InvalidInputException(
                $"The token is from a run with seed {Seed}, and this chip's is {start.Seed}; use the same start.");
        }
    }

    public InvalidInputException NeverReached() => new(
        $"The workload never reached the {(Fault == SweepFault.PowerCut ? "cut" : "fault")} in operation {Operation.Number}; "
            + "replay the token with the workload that gave it.");

    public override string ToString() => Fault == SweepFault.PowerCut
        ? string.Create(Plain, $"{Seed}:{Operation.Number}:{Point}")
        : $"{Seed}:{Operation.Number}:{Spelling.NameOf(Fault)}:{Operation.Row}:{Operation.Nth}";
}
