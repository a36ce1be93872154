namespace FlashDevice.Core;

/// <summary>Where an image's pages wait. This one keeps the arrays, which become the cells; a host may use a file.</summary>
internal class PageShelf
{
    private readonly Dictionary<int, byte[]> _pages = [];

    public virtual void Put(int index, byte[] page) => _pages[index] = page;

    public virtual byte[] Get(int index) => _pages[index];
}
