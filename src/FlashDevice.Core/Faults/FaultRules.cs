using static FlashFarm.FaultEffect;
using static FlashFarm.FlashOperation;

namespace FlashDevice.Core;

/// <summary>Refuses profiles and rules that contradict themselves or could never fire.</summary>
internal static class FaultRules
{
    public const int MaxRules = 256;
    public const int MaxBits = 256;
    public const int MaxFactor = 1000;
    public const int MaxExtraWear = 10;
    private const int MaxDescriptionLength = 256;

    public static FlashOperation[] OperationsOf(FaultEffect effect) => effect switch
    {
        Fail => [Program, Erase],
        Ignore or WrongBit => [Program],
        Flip or FlipErased => [Read],
        _ => [Read, Program, Erase],
    };

    public static FaultProfile Check(FaultProfile profile)
    {
        Names.Check(profile.Name, "profile");
        Require(profile.Description.Length <= MaxDescriptionLength && !profile.Description.Any(char.IsControl),
            $"'description' must be one line of at most {MaxDescriptionLength} characters.");
        Require(profile.ExtraWear is >= 0 and <= MaxExtraWear, "'extra-wear' must be from 0% to 1000%.");
        Require(profile.ExtraWear == 0 || profile.WearModel, "'extra-wear' needs 'wear-model: true'.");
        Require(!profile.UnstableBits || !profile.MarginalBits, "Choose 'unstable-bits' or 'marginal-bits', not both.");
        InvalidInputException.ThrowIfOutside(profile.Rules.Count, 0, MaxRules, "The number of rules");
        foreach (var rule in profile.Rules)
            Check(rule);
        return profile;
    }

    public static FaultRule Check(FaultRule rule)
    {
        var operations = OperationsOf(rule.Effect);
        Require(
            Enum.IsDefined(rule.Effect) && operations.Contains(rule.On),
            $"The effect '{Spelling.NameOf(rule.Effect)}' needs 'on' to "
                + $"be {string.Join(" or ", operations.Select(Spelling.NameOf))}.");
        Require(rule.Pages is null || rule.On != Erase, "An erase has no page; leave 'pages' out.");
        Require(rule.Nth is null || rule.After is null, "Give 'nth' (once) or 'after' (from then on), not both.");
        Require(rule.Nth is null or >= 1 && rule.After is null or >= 0, "'nth' counts from 1, and 'after' from 0.");
        Require(rule.Probability is null or (>= 0 and <= 1), "'probability' must be from 0 to 1, or 0% to 100%.");
        Require(rule.Bits is null or (>= 1 and <= MaxBits), $"'bits' must be from 1 to {MaxBits}.");
        Require(rule.Factor is null or (>= 1 and <= MaxFactor), $"'factor' must be from 1 to {MaxFactor}.");
        Require(rule.At is null or (>= 0 and <= 1), "'at' must be from 0 to 1, or 0% to 100%.");
        Require(rule.Bits is null || rule.Effect is Flip or FlipErased, "'bits' belongs to flip and flip-erased; leave it out.");
        Require(
            !rule.Lasting || rule.Effect is Flip or FlipErased or Fail,
            "'lasting' belongs to flip, flip-erased and fail; leave it out.");
        Require(rule.Factor is null || rule.Effect is Slow, "'factor' belongs to slow; leave it out.");
        Require(rule.At is null || rule.Effect is PowerCut or FalseReady,
            "'at' belongs to power-cut and false-ready; leave it out.");
        return rule;
    }

    public static void CheckFits(FaultRule rule, Part part)
    {
        SpecRules.CheckFits(rule.Blocks, part.Blocks, "A fault rule", "block", part);
        SpecRules.CheckFits(rule.Pages, part.PagesPerBlock, "A fault rule", "page", part);
    }

    private static void Require(bool holds, string problem)
    {
        if (!holds)
            throw new InvalidInputException(problem);
    }
}
