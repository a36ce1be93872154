namespace FlashDevice.Core;

/// <summary>The one row of an operation, or one in each plane.</summary>
internal readonly record struct Rows(int First, int Second = Rows.None)
{
    public const int None = -1;

    public int Count => Second == None ? 1 : 2;

    public int this[int index] => index == 0 ? First : Second;

    /// <summary>A row, after the first plane's if there was one.</summary>
    public static Rows After(int firstOrNone, int row) => firstOrNone == None ? new(row) : new(firstOrNone, row);

    public Rows NextPage() => new(First + 1, Second == None ? None : Second + 1);

    /// <summary>One bit for each plane addressed.</summary>
    public int PlaneMask(Part part) => 1 << part.PlaneOf(First) | (Second == None ? 0 : 1 << part.PlaneOf(Second));

    /// <summary>Whether every row lies in a block of <paramref name="other"/>.</summary>
    public bool StayWithin(Rows other, Part part) =>
        other.HasBlockOf(First, part) && (Second == None || other.HasBlockOf(Second, part));

    private bool HasBlockOf(int row, Part part) =>
        part.BlockOf(row) == part.BlockOf(First) || (Second != None && part.BlockOf(row) == part.BlockOf(Second));
}
