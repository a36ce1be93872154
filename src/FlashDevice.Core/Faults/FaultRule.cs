namespace FlashFarm;

/// <summary>An operation on the cell array.</summary>
public enum FlashOperation
{
    /// <summary>A page moves from the array to a register.</summary>
    Read,

    /// <summary>A page is programmed.</summary>
    Program,

    /// <summary>A block is erased.</summary>
    Erase,
}

/// <summary>What a fault does to an operation.</summary>
public enum FaultEffect
{
    /// <summary>The program or erase takes its usual time and reports failure.</summary>
    Fail,

    /// <summary>The program reports success and changes nothing.</summary>
    Ignore,

    /// <summary>The program reports success and leaves one bit wrong.</summary>
    WrongBit,

    /// <summary>A programmed page reads with exactly <see cref="FaultRule.Bits"/> flips in each sector.</summary>
    Flip,

    /// <summary>An erased page reads with exactly <see cref="FaultRule.Bits"/> zero bits in each sector.</summary>
    FlipErased,

    /// <summary>The operation takes <see cref="FaultRule.Factor"/> times as long.</summary>
    Slow,

    /// <summary>The chip stays busy until a reset or a power cycle.</summary>
    Stuck,

    /// <summary>Power goes off part of the way through; see <see cref="FaultRule.At"/>.</summary>
    PowerCut,

    /// <summary>R/B# or the status register shows ready once, early; see <see cref="FaultRule.At"/>.</summary>
    FalseReady,
}

/// <summary>A place, a trigger and an effect. With no trigger, the rule fires on every operation in its place.</summary>
/// <param name="On">The operation it applies to.</param>
/// <param name="Effect">What it does.</param>
public sealed record FaultRule(FlashOperation On, FaultEffect Effect)
{
    /// <summary>The blocks it applies to; all if null.</summary>
    public NumberSet? Blocks { get; init; }

    /// <summary>The pages within a block that it applies to; all if null.</summary>
    public NumberSet? Pages { get; init; }

    /// <summary>Fires on this operation in its place alone, counting from 1.</summary>
    public int? Nth { get; init; }

    /// <summary>Lets this many operations in its place pass first.</summary>
    public int? After { get; init; }

    /// <summary>The seeded chance of firing, from 0 to 1.</summary>
    public double? Probability { get; init; }

    /// <summary>For flips: how many in each sector; 1 if null.</summary>
    public int? Bits { get; init; }

    /// <summary>Flips stay until the next erase; a block that failed goes on failing.</summary>
    public bool Lasting { get; init; }

    /// <summary>For a slow operation: how many times as long it takes; 10 if null.</summary>
    public double? Factor { get; init; }

    /// <summary>
    /// For a power cut or a false ready: the share of the operation that runs first, from 0 to 1; 0.5 if null.
    /// </summary>
    public double? At { get; init; }
}
